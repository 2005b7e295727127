/**
 * How near the pool is to losing data.
 *
 * Answers are exact, but for shapes of three or more axes and over 27 shards under heavy damage,
 * where the search may be cut short. The count is then a sure lower bound, and never 0.
 */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { upright } from './grids.js';
import { range, sortedBy } from './lists.js';
import { memoize } from './memoize.js';
import { cheapestFatalLoss } from './stopping-set.js';
import type { GridUse } from './types.js';

export interface Margin {
  /** The fewest further disk losses that lose data: 0 if some is lost, Infinity if none is kept. */
  losses: number;
  /** Disks whose loss would, ascending. More than `losses` only when that is a lower bound. */
  disks: number[];
}

const fatalLoss = memoize((shape, lost: readonly number[]) =>
  cheapestFatalLoss(shape, new Set(lost)),
);

export function margin(grids: readonly GridUse[], lostDisks: ReadonlySet<number>): Margin {
  const damaged = grids.map(({ shape, placement, missing }) => {
    const grid = upright(shape, placement);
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
