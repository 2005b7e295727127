/**
 * Placement decides which disk takes which shard. All of it is pure functions of disk sizes and of
 * the placements in use, with no I/O.
 *
 * A segment has n shards, each at a position of its shape and each on a different disk. Every
 * distinct way of laying disks on the positions (a "grid", much like a copyset) adds sets of disks
 * whose loss is fatal, so the aim is to use few grids without wasting capacity. For a new segment:
 *
 * 1. Limit the shards that each failure group may hold (groups.ts).
 * 2. Find the disks with room, and how many more segments they can take (supply.ts).
 * 3. Select the n emptiest disks whose use lowers that number by only one (select.ts).
 * 4. Reuse an existing grid if it is safe, wastes no capacity and is nearly as empty.
 * 5. Otherwise make a new grid of the selected disks, close to an existing one (arrange.ts).
 * 6. Shift the grid cyclically, so that parity rotates over the disks (grids.ts).
 *
 * The same model gives the free space for `df` (capacity.ts), the disks that take over from a dead
 * or leaving one (spare.ts) and the moves of a rebalance (rebalance.ts). margin.ts counts how many
 * more disks may be lost.
 */
import type { Shape } from '../code/shape.js';
import { arrange, arrangeFromScratch, isWritable, withUnusableOnParity } from './arrange.js';
import { distinctGrids, shiftPlacement, canonicalGrid } from './grids.js';
import { groupRisk, groupsWithLimits, Risk } from './groups.js';
import { sortedBy, sum } from './lists.js';
import { DiskSelector, utilization } from './select.js';
import { candidateSets, roomInBytes, type RoomOf } from './supply.js';
import type { DiskCapacity, GridUse, Placement } from './types.js';

/**
 * How much fuller than the emptiest disks an existing grid may be and still be reused: the
 * difference of their summed utilizations, as a share of the pool's utilization. A higher value
 * gives fewer grids, and a lower one fills the disks more evenly.
 */
const MAX_IMBALANCE = 0.1;

/**
 * Chooses the disks for a new segment that may grow to `shardBytes` on each. The rules, most
 * important first:
 *
 * 1. Each disk has room, each group keeps to its limit, and what is written can be decoded.
 * 2. As few disks as possible are unusable.
 * 3. No capacity is wasted.
 * 4. An existing grid is reused, unless the disks would fill too unevenly.
 *
 * A pool of exactly n disks keeps to one grid. Disk i is at position i, unless failure groups or an
 * existing grid call for another order.
 *
 * @param disks the pool's disks, without those that are leaving
 * @param turn any whole number; successive turns shift the grid, so that parity rotates
 * @returns undefined when nothing meets rule 1. A smaller `shardBytes` may still fit.
 */
export function place(
  shape: Shape,
  disks: readonly DiskCapacity[],
  grids: readonly GridUse[],
  turn: number,
  shardBytes: number,
): Placement | undefined {
  const assignment = chooseAssignment(shape, disks, distinctGrids(shape, grids), shardBytes);
  if (!assignment) return undefined;
  const numbers = assignment.map((disk) => disk.number);
  return shiftPlacement(shape, canonicalGrid(shape, numbers), turn);
}

/**
 * Does steps 1 to 5 of the overview, and returns the disk for each position.
 *
 * @param grids the existing grids, from `distinctGrids`
 */
export function chooseAssignment(
  shape: Shape,
  disks: readonly DiskCapacity[],
  grids: readonly Placement[],
  shardBytes: number,
): DiskCapacity[] | undefined {
  const roomInShards: RoomOf = (disk) => Math.floor(roomInBytes(disk) / Math.max(1, shardBytes));
  const sets = candidateSets(shape, groupsWithLimits(shape, disks), roomInShards);
  if (!sets) return undefined;

  const selectors = sets.map((candidates) => new DiskSelector(candidates, roomInShards));
  const emptiest = selectors.flatMap((selector) => selector.emptiest());
  const limit = utilizationLimit(emptiest, disks, shardBytes);
  const isEfficient = (chosen: readonly DiskCapacity[]) =>
    sum(chosen, utilization) <= limit &&
    selectors.every((selector) => selector.preservesCapacity(chosen));
  const isSafe = (assignment: readonly DiskCapacity[]) =>
    selectors.every((selector) => selector.allows(assignment)) &&
    isWritable(shape, assignment) &&
    isAsSafeAsFresh(shape, assignment);

  const inUse = sortedBy(assignmentsOf(grids, disks), (assignment) => sum(assignment, utilization));
  const reused = inUse.find((assignment) => isEfficient(assignment) && isSafe(assignment));
  if (reused) return reused;

  // Disks from few groups are preferred, because a repair can then stay inside one group.
  const wholeGroups = selectors.flatMap((selector) => selector.emptiestGroups());
  const newGrid = arrange(shape, isEfficient(wholeGroups) ? wholeGroups : emptiest, grids);
  if (isWritable(shape, newGrid)) return newGrid;
  // Too many of the new grid's disks are unusable. A pool of exactly n disks refuses the write
  // rather than start a second grid. A larger pool accepts an inefficient grid, or else reorders
  // the new one.
  if (disks.length === shape.n) return undefined;
  return inUse.find(isSafe) ?? withUnusableOnParity(shape, newGrid);
}

/**
 * The highest summed utilization at which a set of disks counts as nearly as empty as `emptiest`.
 * One shard on each disk is allowed on top of `MAX_IMBALANCE`, which alone would allow nothing in
 * an empty pool.
 */
function utilizationLimit(
  emptiest: readonly DiskCapacity[],
  disks: readonly DiskCapacity[],
  shardBytes: number,
): number {
  const usedBytes = sum(disks, (disk) => disk.usedBytes);
  const sizeBytes = usedBytes + sum(disks, roomInBytes);
  const oneShardEach = shardBytes * disks.length;
  return sum(emptiest, utilization) + (MAX_IMBALANCE * usedBytes + oneShardEach) / sizeBytes;
}

/** Looks up the disks of each grid, and leaves out grids that have a disk no longer in the pool. */
function assignmentsOf(
  grids: readonly Placement[],
  disks: readonly DiskCapacity[],
): DiskCapacity[][] {
  const byNumber = new Map(disks.map((disk) => [disk.number, disk]));
  return grids
    .map((grid) => grid.map((number) => byNumber.get(number)))
    .filter((assignment) => assignment.every((disk) => disk !== undefined));
}

/** Whether losing a failure group would do no more harm than if the disks were arranged anew. */
function isAsSafeAsFresh(shape: Shape, assignment: readonly DiskCapacity[]): boolean {
  const risk = groupRisk(shape, assignment);
  return risk === Risk.none || risk <= groupRisk(shape, arrangeFromScratch(shape, assignment));
}
