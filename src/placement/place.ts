import type { Shape } from '../code/shape.js';
import { arrange, arrangeAfresh, isWritable, withUnusableOnParity } from './arrange.js';
import { Choice, fill } from './select.js';
import { distinctGrids, turned, upright } from './grids.js';
import { groupRisk, limitedGroups, Risk } from './groups.js';
import { sortedBy, sum } from './lists.js';
import { inBytes, type RoomOf, tiersOf } from './supply.js';
import type { DiskRoom, GridUse, Placement } from './types.js';

/**
 * How far a grid in use may be from the emptiest disks before a new grid is made: the difference
 * of their summed fills, as a share of the mean fill. More gives fewer grids, less a more even fill.
 */
const DRIFT = 0.1;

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
  const seating = chooseSeating(shape, disks, distinctGrids(shape, grids), shardBytes);
  if (!seating) return undefined;
  const numbers = seating.map((disk) => disk.number);
  return turned(shape, upright(shape, numbers), turn);
}

/** `place` before the shift, given the distinct grids. */
export function chooseSeating(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly Placement[],
  shardBytes: number,
): DiskRoom[] | undefined {
  const inShards: RoomOf = (disk) => Math.floor(inBytes(disk) / Math.max(1, shardBytes));
  const tiers = tiersOf(shape, limitedGroups(shape, disks), inShards);
  if (!tiers) return undefined;

  const choices = tiers.map((tier) => new Choice(tier, inShards));
  const emptiest = choices.flatMap((choice) => choice.emptiest());
  const fullest = mostFill(emptiest, disks, shardBytes);
  const isGood = (chosen: readonly DiskRoom[]) =>
    sum(chosen, fill) <= fullest && choices.every((choice) => choice.isThrifty(chosen));
  const isSound = (seating: readonly DiskRoom[]) =>
    choices.every((choice) => choice.allows(seating)) &&
    isWritable(shape, seating) &&
    isAsSafeAsFresh(shape, seating);

  const inUse = sortedBy(seatings(grids, disks), (seating) => sum(seating, fill));
  const reused = inUse.find((seating) => isGood(seating) && isSound(seating));
  if (reused) return reused;

  const wholeGroups = choices.flatMap((choice) => choice.emptiestGroups());
  const made = arrange(shape, isGood(wholeGroups) ? wholeGroups : emptiest, grids);
  if (isWritable(shape, made)) return made;
  if (disks.length === shape.n) return undefined;
  return inUse.find(isSound) ?? withUnusableOnParity(shape, made);
}

/** The highest summed fill that is near enough to that of the emptiest disks. */
function mostFill(
  emptiest: readonly DiskRoom[],
  disks: readonly DiskRoom[],
  shardBytes: number,
): number {
  const usedBytes = sum(disks, (disk) => disk.usedBytes);
  const sizeBytes = usedBytes + sum(disks, inBytes);
  const oneShardEach = shardBytes * disks.length;
  return sum(emptiest, fill) + (DRIFT * usedBytes + oneShardEach) / sizeBytes;
}

/** The grids whose disks are all still in the pool. */
function seatings(grids: readonly Placement[], disks: readonly DiskRoom[]): DiskRoom[][] {
  const byNumber = new Map(disks.map((disk) => [disk.number, disk]));
  return grids
    .map((grid) => grid.map((number) => byNumber.get(number)))
    .filter((seating) => seating.every((disk) => disk !== undefined));
}

function isAsSafeAsFresh(shape: Shape, seating: readonly DiskRoom[]): boolean {
  const risk = groupRisk(shape, seating);
  return risk === Risk.none || risk <= groupRisk(shape, arrangeAfresh(shape, seating));
}
