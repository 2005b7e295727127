/**
 * How many more disks the pool can lose before it loses data.
 *
 * Answers are exact, except under heavy damage to a shape with three or more axes and over 27
 * shards, where the search may be cut short. The count is then a lower bound, and is never 0.
 */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { canonicalGrid } from './grids.js';
import { range, sortedBy } from './lists.js';
import { memoize } from './memoize.js';
import { cheapestFatalLoss } from './stopping-set.js';
import type { GridUse } from './types.js';

export interface Margin {
  /**
   * The fewest further disk losses that would lose data. It is 0 if data is already lost, and
   * Infinity if the pool stores nothing.
   */
  losses: number;
  /**
   * One set of disks whose loss would lose data, in ascending order. It has more than `losses`
   * disks only when `losses` is a lower bound.
   */
  disks: number[];
}

const fatalLoss = memoize((shape, lost: readonly number[]) =>
  cheapestFatalLoss(shape, new Set(lost)),
);

export function margin(grids: readonly GridUse[], lostDisks: ReadonlySet<number>): Margin {
  const damaged = grids.map(({ shape, placement, missing }) => {
    const grid = canonicalGrid(shape, placement);
    const missingDisks = new Set(missing.map((position) => placement[position]));
    const isLost = (disk: number) => lostDisks.has(disk) || missingDisks.has(disk);
    const lost = range(shape.n).filter((position) => isLost(present(grid[position])));
    return { shape, grid, lost, atLeast: Math.max(0, shape.t + 1 - lost.length) };
  });

  let losses = Infinity;
  let disks: number[] | undefined;
  for (const { shape, grid, lost, atLeast } of sortedBy(damaged, (use) => use.atLeast)) {
    if (disks && atLeast >= disks.length) break;
    const fatal = fatalLoss(shape, lost);
    losses = Math.min(losses, fatal.losses);
    if (!disks || fatal.positions.length < disks.length) {
      disks = fatal.positions.map((position) => present(grid[position]));
    }
  }
  return { losses, disks: sortedBy(disks ?? [], Number) };
}

/** The fewest further shards whose loss would make a segment undecodable. 0 if it already is. */
export function lossesToFatal(shape: Shape, lostPositions: Iterable<number>): number {
  const lost = sortedBy([...new Set(lostPositions)], Number);
  return lost.length <= 1 ? shape.t + 1 - lost.length : fatalLoss(shape, lost).losses;
}
