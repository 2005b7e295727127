/**
 * The lower bounds on a code's length that Song and Yuen compare with, for a code that has a
 * shape's k and t and reads at most r shards a step, r + 1 being the shape's longest side.
 */
import type { Shape } from './shape.js';

/** For codes that repair in parallel through local groups, or cooperatively: k/n <= r/(r+t). */
export function shortestParallelCode({ k, t, sides }: Shape): number {
  const r = Math.max(...sides) - 1;
  return Math.ceil((k * (r + t)) / r);
}

/** For any code that repairs sequentially. The paper has one for t = 3 only; otherwise null. */
export function shortestSequentialCode({ k, t, sides }: Shape): number | null {
  const r = Math.max(...sides) - 1;
  return t === 3 ? k + Math.ceil((2 * k + Math.ceil(k / r)) / r) : null;
}
