/**
 * How much can be written to a set of disks.
 *
 * Depth is room counted per position: writing to a depth of d puts d on each of the grid's
 * positions. A disk holds one position of a stripe, so it can supply at most d of that, and a group
 * at most its limit times d. A depth can be reached exactly when the supplies add up to n times d.
 */
import type { Shape } from '../code/shape.js';
import type { Group } from './groups.js';
import { sum } from './lists.js';
import type { DiskRoom } from './types.js';

/** Disks that together hold `shardCount` positions of each stripe. */
export interface CandidateSet {
  shardCount: number;
  groups: readonly Group[];
}

/** A disk's room as a whole number, in the unit that depths are then counted in. */
export type RoomOf = (disk: DiskRoom) => number;

export const roomInBytes: RoomOf = (disk) => Math.max(0, Math.floor(disk.freeBytes));

/**
 * Splits the disks that have room. The usable ones take all the seats that they can, and a second
 * tier of unusable ones takes the rest, if any. Undefined when seats would stay empty.
 */
export function candidateSets(
  shape: Shape,
  groups: readonly Group[],
  roomOf: RoomOf,
): CandidateSet[] | undefined {
  const withRoom = (group: Group, usable: boolean) =>
    group.disks.filter((disk) => disk.usable === usable && roomOf(disk) > 0);
  const shardCountOf = (group: Group) => Math.min(group.limit, group.disks.length);

  const usable = groups.map((group) => ({ disks: withRoom(group, true), limit: group.limit }));
  const shardCount = sum(usable, shardCountOf);
  if (shardCount >= shape.n) return [{ shardCount: shape.n, groups: usable }];

  const unusable = groups.map((group) => ({
    disks: withRoom(group, false),
    limit: Math.max(0, group.limit - withRoom(group, true).length),
  }));
  if (shardCount < shape.k || shardCount + sum(unusable, shardCountOf) < shape.n) return undefined;
  return [
    { shardCount, groups: usable },
    { shardCount: shape.n - shardCount, groups: unusable },
  ];
}

/** What a group's disks could supply towards a depth if the group had no limit. */
export function groupSurplus(group: Group, depth: number, roomOf: RoomOf): number {
  return sum(group.disks, (disk) => Math.min(roomOf(disk), depth)) - group.limit * depth;
}

/** Supply beyond what the depth needs. Negative when the depth is out of reach. */
export function totalSurplus(candidates: CandidateSet, depth: number, roomOf: RoomOf): number {
  const supply = (group: Group) =>
    group.limit * depth + Math.min(0, groupSurplus(group, depth, roomOf));
  return sum(candidates.groups, supply) - candidates.shardCount * depth;
}

/** The depth that could be written if all the room could be used, wherever it lies. */
export function idealDepth({ groups, shardCount }: CandidateSet, roomOf: RoomOf): number {
  return Math.floor(sum(groups, (group) => sum(group.disks, roomOf)) / shardCount);
}

export function maxDepth(candidates: CandidateSet, roomOf: RoomOf): number {
  // Slack is concave in the depth, so Newton's method comes down to its root in a few steps.
  let depth = idealDepth(candidates, roomOf);
  for (let surplus; (surplus = totalSurplus(candidates, depth, roomOf)) < 0;) {
    const supplySlope = (group: Group) =>
      groupSurplus(group, depth, roomOf) >= 0
        ? group.limit
        : group.disks.filter((disk) => roomOf(disk) >= depth).length;
    depth -= Math.ceil(-surplus / (candidates.shardCount - sum(candidates.groups, supplySlope)));
  }
  return depth;
}
