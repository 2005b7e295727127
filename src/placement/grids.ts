/**
 * A grid is a placement together with all its cyclic shifts. A shift keeps each line on the same
 * disks, so the same disk losses are fatal to all placements of one grid. Each further grid adds
 * ways to lose data.
 */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { partitionBy, range, sortedBy, sum } from './lists.js';
import { memoize } from './memoize.js';
import type { GridUse, Placement } from './types.js';

/** For each position, the position to which the shift numbered `turn` moves it. */
const shiftTargets = memoize((shape, turn: number) =>
  range(shape.n).map((position) => shape.shifted(position, turn)),
);

/** Shifts a placement cyclically along its axes. Turns 0 to n-1 give each shift once. */
export function shiftPlacement(shape: Shape, placement: Placement, turn: number): Placement {
  const result = [...placement];
  shiftTargets(shape, turn % shape.n).forEach(
    (to, from) => (result[to] = present(placement[from])),
  );
  return result;
}

/** Returns the canonical form of a placement's grid: the shift with the lowest disk first. */
export function canonicalGrid(shape: Shape, placement: Placement): Placement {
  const turn = placement.indexOf(Math.min(...placement));
  return shiftTargets(shape, turn).map((from) => present(placement[from]));
}

/** Returns a key that is equal for all placements of one grid. */
export function gridKey(shape: Shape, placement: Placement): string {
  return `${shape.name} ${canonicalGrid(shape, placement).join()}`;
}

/** Lists the grids of this shape in canonical form, those with the most segments first. */
export function distinctGrids(shape: Shape, uses: readonly GridUse[]): Placement[] {
  const ofShape = uses.filter((use) => use.shape === shape);
  const grids = partitionBy(ofShape, (use) => gridKey(shape, use.placement)).map((shifted) => ({
    placement: canonicalGrid(shape, present(shifted[0]).placement),
    segments: sum(shifted, (use) => use.segments),
  }));
  return sortedBy(grids, (grid) => -grid.segments).map((grid) => grid.placement);
}
