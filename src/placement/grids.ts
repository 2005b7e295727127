/**
 * A grid is a placement up to cyclic shifts. Shifts keep each line on the same disks, so all
 * placements of one grid die of the same losses, and each further grid adds ways to lose data.
 */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { partitionBy, range, sortedBy, sum } from './lists.js';
import { memoize } from './memoize.js';
import type { GridUse, Placement } from './types.js';

/** For each position, where it lands at this turn. */
const shiftTargets = memoize((shape, turn: number) =>
  range(shape.n).map((position) => shape.shifted(position, turn)),
);

/** Moves each disk to where its position lands at this turn. */
export function shiftPlacement(shape: Shape, placement: Placement, turn: number): Placement {
  const result = [...placement];
  shiftTargets(shape, turn % shape.n).forEach(
    (to, from) => (result[to] = present(placement[from])),
  );
  return result;
}

/** The shift that stands for the whole grid: the one with the lowest disk number first. */
export function upright(shape: Shape, placement: Placement): Placement {
  const turn = placement.indexOf(Math.min(...placement));
  return shiftTargets(shape, turn).map((from) => present(placement[from]));
}

/** Equal for placements of one grid. */
export function gridKey(shape: Shape, placement: Placement): string {
  return `${shape.name} ${upright(shape, placement).join()}`;
}

/** The grids of this shape, upright, the most used first. */
export function distinctGrids(shape: Shape, uses: readonly GridUse[]): Placement[] {
  const ofShape = uses.filter((use) => use.shape === shape);
  const grids = partitionBy(ofShape, (use) => gridKey(shape, use.placement)).map((shifted) => ({
    placement: upright(shape, present(shifted[0]).placement),
    segments: sum(shifted, (use) => use.segments),
  }));
  return sortedBy(grids, (grid) => -grid.segments).map((grid) => grid.placement);
}
