/**
 * The lower bounds on a code's length n that Song and Yuen's paper compares with. Each is for a
 * code that has a shape's k and t, and reads at most r shards in a repair step, where r + 1 is the
 * shape's longest side.
 */
import type { Shape } from './shape.js';

/**
 * The least n of a code that repairs in parallel through local groups, or cooperatively. It follows
 * from k/n <= r/(r+t).
 */
export function shortestParallelCode({ k, t, sides }: Shape): number {
  const r = Math.max(...sides) - 1;
  return Math.ceil((k * (r + t)) / r);
}

/** The least n of any code that repairs sequentially. Null unless t = 3, the paper's only case. */
export function shortestSequentialCode({ k, t, sides }: Shape): number | null {
  const r = Math.max(...sides) - 1;
  return t === 3 ? k + Math.ceil((2 * k + Math.ceil(k / r)) / r) : null;
}
