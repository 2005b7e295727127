/** Decides which of n selected disks takes which position. */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { groupKey, groupRisk, localLines, positionsByGroup, Risk, riskOfLosing } from './groups.js';
import { partitionBy, range, sortedBy, sum } from './lists.js';
import { memoize } from './memoize.js';
import type { DiskCapacity, Placement } from './types.js';

/**
 * Orders the disks without regard to existing grids. Failure groups get the positions where their
 * loss does least harm. Otherwise the disks are in order of number.
 */
export function arrangeFromScratch(shape: Shape, disks: readonly DiskCapacity[]): DiskCapacity[] {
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
 * Orders the disks like the existing grid that has most of them, because grids that differ in few
 * disks share most of their fatal losses. They are ordered from scratch instead if that makes the
 * loss of a group safer or, for a new set of disks, puts more lines inside groups.
 */
export function arrange(
  shape: Shape,
  disks: readonly DiskCapacity[],
  grids: readonly Placement[],
): DiskCapacity[] {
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
export function isWritable(shape: Shape, assignment: readonly DiskCapacity[]): boolean {
  return shape.decodable(range(shape.n).filter((position) => !assignment[position]?.usable));
}

/**
 * Reorders the disks so that unusable ones move to parity positions, whose loss can always be
 * decoded. Returns undefined if too many are unusable, or if the loss of a group would become more
 * harmful.
 */
export function withUnusableOnParity(
  shape: Shape,
  assignment: readonly DiskCapacity[],
): DiskCapacity[] | undefined {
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

/** For each failure group, the positions that it holds. */
type GroupPositions = number[][];

/** `reduceRiskBySwaps` tries at most this many swaps, divided by n. */
const MAX_SWAP_WORK = 100_000;

/**
 * Shares out the positions among groups of the given sizes, which descend and add up to n. It aims
 * first for the least risk, and then for the most lines that lie inside one group.
 */
const positionsForGroups = memoize((shape, sizes: readonly number[]): GroupPositions => {
  const risk = (groups: GroupPositions) => sum(groups, (group) => riskOfLosing(shape, group));
  const bestOf = (options: GroupPositions[]) =>
    present(sortedBy(options, risk, (groups) => -localLines(shape, groups))[0]);

  const best = bestOf(range(shape.m).map((axis) => packSlices(shape, axis, sizes)));
  return risk(best) === Risk.none ? best : bestOf([best, reduceRiskBySwaps(shape, best)]);
});

/**
 * Puts each group into the first slice across `axis` that can hold it. A group that fits in none is
 * spread over the slices with the most free positions.
 */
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
 * Swaps random pairs of positions between groups, and keeps each swap that does not raise the risk.
 * This can make the loss of a group survivable even if it is larger than a slice: two groups share
 * 3x3 as two staircases.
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
