/** Gives n chosen disks their positions. */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { groupKey, groupRisk, localLines, positionsByGroup, Risk, riskOfLosing } from './groups.js';
import { partitionBy, range, sortedBy, sum } from './lists.js';
import { memoize } from './memoize.js';
import type { DiskRoom, Placement } from './types.js';

/** Seats the disks from scratch: groups by their pattern, and otherwise in order of number. */
export function arrangeFromScratch(shape: Shape, disks: readonly DiskRoom[]): DiskRoom[] {
  const assignment = sortedBy(disks, (disk) => disk.number);
  const groups = sortedBy(partitionBy(assignment, groupKey), (group) => -group.length);
  if (groups.length === 1 || groups.length === shape.n) return assignment;

  const sizes = groups.map((group) => group.length);
  positionsForGroups(shape, sizes).forEach((positions, index) => {
    const group = present(groups[index]);
    positions.forEach((position, member) => (assignment[position] = present(group[member])));
  });
  return assignment;
}

/**
 * Seats the disks like the grid in use that has most of them, unless a fresh start is better for
 * the groups. Grids that differ in few disks share most of their fatal losses.
 */
export function arrange(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly Placement[],
): DiskRoom[] {
  const fresh = arrangeFromScratch(shape, disks);
  const chosen = new Map(disks.map((disk) => [disk.number, disk]));
  const overlaps = grids.map((grid) => sum(grid, (number) => Number(chosen.has(number))));
  const nearest = grids[overlaps.indexOf(Math.max(...overlaps))];
  if (!nearest) return fresh;

  const newMembers = fresh.filter((disk) => !nearest.includes(disk.number));
  const adapted = nearest.map((number) => chosen.get(number) ?? present(newMembers.shift()));
  const isSameDisks = nearest.every((number) => chosen.has(number));
  const ranked = sortedBy(
    [adapted, fresh],
    (assignment) => groupRisk(shape, assignment),
    (assignment) => (isSameDisks ? 0 : -localLines(shape, positionsByGroup(assignment))),
  );
  return present(ranked[0]);
}

/** Whether a stripe written now could be read without its unusable disks. */
export function isWritable(shape: Shape, assignment: readonly DiskRoom[]): boolean {
  return shape.decodable(range(shape.n).filter((position) => !assignment[position]?.usable));
}

/**
 * Reseats the disks so that the unusable ones hold only parity, which can always be decoded.
 * Undefined when they are too many, or when it would be worse for the groups.
 */
export function withUnusableOnParity(
  shape: Shape,
  assignment: readonly DiskRoom[],
): DiskRoom[] | undefined {
  const result = [...assignment];
  const data = new Set(shape.dataPositions);
  const usableParity = range(shape.n).filter((at) => !data.has(at) && assignment[at]?.usable);
  for (const position of shape.dataPositions.filter((at) => !assignment[at]?.usable)) {
    const parityPosition = usableParity.shift();
    if (parityPosition === undefined) return undefined;
    result[parityPosition] = present(assignment[position]);
    result[position] = present(assignment[parityPosition]);
    if (isWritable(shape, result)) break;
  }
  return groupRisk(shape, result) <= groupRisk(shape, assignment) ? result : undefined;
}

/** The positions of each group. */
type GroupPositions = number[][];

/** Bounds the search for a safer pattern: swaps tried, times n. */
const MAX_SWAP_WORK = 100_000;

/**
 * Lays groups of these sizes (descending, n in all) on the grid: safety first, and then as many
 * lines as possible inside one group.
 */
const positionsForGroups = memoize((shape, sizes: readonly number[]): GroupPositions => {
  const risk = (groups: GroupPositions) => sum(groups, (group) => riskOfLosing(shape, group));
  const bestOf = (options: GroupPositions[]) =>
    present(sortedBy(options, risk, (groups) => -localLines(shape, groups))[0]);

  const best = bestOf(range(shape.m).map((axis) => packSlices(shape, axis, sizes)));
  return risk(best) === Risk.none ? best : bestOf([best, reduceRiskBySwaps(shape, best)]);
});

/** Puts each group into the first slice across `axis` that can hold it, or else where it can. */
function packSlices(shape: Shape, axis: number, sizes: readonly number[]): GroupPositions {
  const slices = partitionBy(range(shape.n), (position) => shape.coordinates(position)[axis]);
  return sizes.map((size) => {
    const fitting = slices.find((slice) => slice.length >= size);
    if (fitting) return fitting.splice(0, size);

    const taken: number[] = [];
    for (const slice of sortedBy(slices, (vacant) => -vacant.length)) {
      taken.push(...slice.splice(0, size - taken.length));
    }
    return taken;
  });
}

/**
 * Swaps positions between groups while that does no harm. This is how groups too large for a
 * slice become survivable: two groups share 3x3 as two staircases.
 */
function reduceRiskBySwaps(shape: Shape, start: GroupPositions): GroupPositions {
  // A group with more shards than there is parity is fatal wherever it lies, so it is left out.
  const riskOf = (positions: number[]) =>
    positions.length > shape.n - shape.k ? Risk.none : riskOfLosing(shape, positions);
  const groups = start.map((positions) => ({ positions, risk: riskOf(positions) }));
  const pick = seededPicker();

  for (let tries = MAX_SWAP_WORK / shape.n; tries > 0; tries--) {
    const atRisk = groups.filter((group) => group.risk > 0);
    if (atRisk.length === 0) break;
    const [one, other] = [pick(atRisk), pick(groups)];
    if (one === other) continue;

    const [given, taken] = [pick(one.positions), pick(other.positions)];
    const swapped = ({ positions }: typeof one, from: number, to: number) => {
      const after = positions.with(positions.indexOf(from), to);
      return { positions: after, risk: riskOf(after) };
    };
    const [oneAfter, otherAfter] = [swapped(one, given, taken), swapped(other, taken, given)];
    if (oneAfter.risk + otherAfter.risk <= one.risk + other.risk) {
      Object.assign(one, oneAfter);
      Object.assign(other, otherAfter);
    }
  }
  return groups.map((group) => group.positions);
}

/** Picks items in a scattered order that is the same on every run (a Lehmer generator). */
function seededPicker(): <T>(items: readonly T[]) => T {
  let state = 1;
  return (items) => {
    state = (state * 48271) % (2 ** 31 - 1);
    return present(items[state % items.length]);
  };
}
