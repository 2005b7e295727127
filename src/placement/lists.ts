export function sum<T>(items: readonly T[], valueOf: (item: T) => number): number {
  return items.reduce((total, item) => total + valueOf(item), 0);
}

/** Lists the numbers from 0 to `length` - 1. */
export function range(length: number): number[] {
  return [...Array(length).keys()];
}

/** Returns a copy in ascending order of the first key, then of the next. Ties keep their order. */
export function sortedBy<T>(items: readonly T[], ...keys: ((item: T) => number)[]): T[] {
  return items.toSorted((a, b) => {
    for (const key of keys) {
      const difference = key(a) - key(b);
      if (difference) return difference;
    }
    return 0;
  });
}

/** Splits the items into lists that share a key, in the order in which the keys first appear. */
export function partitionBy<T>(items: readonly T[], keyOf: (item: T) => unknown): T[][] {
  const parts = new Map<unknown, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const part = parts.get(key);
    if (part) part.push(item);
    else parts.set(key, [item]);
  }
  return [...parts.values()];
}
