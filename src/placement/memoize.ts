import type { Shape } from '../code/shape.js';

const MAX_RESULTS = 4096;

/** Caches the results of a pure function of a shape and some numbers. A full cache is emptied. */
export function memoize<Input extends number | readonly number[], Result>(
  compute: (shape: Shape, input: Input) => Result,
): (shape: Shape, input: Input) => Result {
  const results = new Map<string, Result>();
  return (shape, input) => {
    const key = `${shape.name} ${String(input)}`;
    let result = results.get(key);
    if (result === undefined) {
      if (results.size >= MAX_RESULTS) results.clear();
      results.set(key, (result = compute(shape, input)));
    }
    return result;
  };
}
