import type { Shape } from '../code/shape.js';
import { arrange, arrangeFromScratch, isWritable, withUnusableOnParity } from './arrange.js';
import { distinctGrids, shiftPlacement, upright } from './grids.js';
import { groupRisk, groupsWithLimits, Risk } from './groups.js';
import { sortedBy, sum } from './lists.js';
import { DiskSelector, utilization } from './select.js';
import { candidateSets, roomInBytes, type RoomOf } from './supply.js';
import type { DiskRoom, GridUse, Placement } from './types.js';

/**
 * How far a grid in use may be from the emptiest disks before a new grid is made: the difference
 * of their summed fills, as a share of the mean fill. More gives fewer grids, less a more even fill.
 */
const MAX_IMBALANCE = 0.1;

/**
 * Chooses the disks for a new segment that may grow to `shardBytes` on each. In order of weight:
 *
 * 1. Each disk has room, each group keeps to its limit, and what is written can be decoded.
 * 2. As few disks as possible are unusable.
 * 3. No capacity is wasted.
 * 4. A grid in use is used again, unless the disks would fill too unevenly.
 *
 * A pool of exactly n disks keeps to one grid, with disk i at position i if nothing speaks against it.
 *
 * @param disks the pool's disks, but for those that are leaving
 * @param turn any whole number; successive turns shift the grid, so that parity moves round
 * @returns undefined when nothing meets rule 1. A smaller `shardBytes` may still fit.
 */
export function place(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly GridUse[],
  turn: number,
  shardBytes: number,
): Placement | undefined {
  const assignment = chooseAssignment(shape, disks, distinctGrids(shape, grids), shardBytes);
  if (!assignment) return undefined;
  const numbers = assignment.map((disk) => disk.number);
  return shiftPlacement(shape, upright(shape, numbers), turn);
}

/** `place` before the shift, given the distinct grids. */
export function chooseAssignment(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly Placement[],
  shardBytes: number,
): DiskRoom[] | undefined {
  const roomInShards: RoomOf = (disk) => Math.floor(roomInBytes(disk) / Math.max(1, shardBytes));
  const sets = candidateSets(shape, groupsWithLimits(shape, disks), roomInShards);
  if (!sets) return undefined;

  const selectors = sets.map((candidates) => new DiskSelector(candidates, roomInShards));
  const emptiest = selectors.flatMap((selector) => selector.emptiest());
  const limit = utilizationLimit(emptiest, disks, shardBytes);
  const isEfficient = (chosen: readonly DiskRoom[]) =>
    sum(chosen, utilization) <= limit &&
    selectors.every((selector) => selector.preservesCapacity(chosen));
  const isSafe = (assignment: readonly DiskRoom[]) =>
    selectors.every((selector) => selector.allows(assignment)) &&
    isWritable(shape, assignment) &&
    isAsSafeAsFresh(shape, assignment);

  const inUse = sortedBy(assignmentsOf(grids, disks), (assignment) => sum(assignment, utilization));
  const reused = inUse.find((assignment) => isEfficient(assignment) && isSafe(assignment));
  if (reused) return reused;

  const wholeGroups = selectors.flatMap((selector) => selector.emptiestGroups());
  const newGrid = arrange(shape, isEfficient(wholeGroups) ? wholeGroups : emptiest, grids);
  if (isWritable(shape, newGrid)) return newGrid;
  if (disks.length === shape.n) return undefined;
  return inUse.find(isSafe) ?? withUnusableOnParity(shape, newGrid);
}

/** The highest summed fill that is near enough to that of the emptiest disks. */
function utilizationLimit(
  emptiest: readonly DiskRoom[],
  disks: readonly DiskRoom[],
  shardBytes: number,
): number {
  const usedBytes = sum(disks, (disk) => disk.usedBytes);
  const sizeBytes = usedBytes + sum(disks, roomInBytes);
  const oneShardEach = shardBytes * disks.length;
  return sum(emptiest, utilization) + (MAX_IMBALANCE * usedBytes + oneShardEach) / sizeBytes;
}

/** The grids whose disks are all still in the pool. */
function assignmentsOf(grids: readonly Placement[], disks: readonly DiskRoom[]): DiskRoom[][] {
  const byNumber = new Map(disks.map((disk) => [disk.number, disk]));
  return grids
    .map((grid) => grid.map((number) => byNumber.get(number)))
    .filter((assignment) => assignment.every((disk) => disk !== undefined));
}

function isAsSafeAsFresh(shape: Shape, assignment: readonly DiskRoom[]): boolean {
  const risk = groupRisk(shape, assignment);
  return risk === Risk.none || risk <= groupRisk(shape, arrangeFromScratch(shape, assignment));
}
