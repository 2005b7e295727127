/**
 * How much can be written to a set of disks.
 *
 * "Depth" is the amount written per position: writing to a depth of d puts d on each of the n
 * positions. A disk holds only one position of a stripe, so it can supply at most d of that,
 * however much room it has. A failure group can supply at most its limit times d. A depth can be
 * reached exactly when the supplies add up to n times d.
 *
 * For example, disks with room 10, 2, 2 and 2 give three positions a depth of 3, since they supply
 * 3 + 2 + 2 + 2 = 3 * 3. The other 7 on the large disk are stranded.
 */
import type { Shape } from '../code/shape.js';
import type { Group } from './groups.js';
import { sum } from './lists.js';
import type { DiskCapacity } from './types.js';

/** Disks, by failure group, that together must hold `shardCount` shards of each stripe. */
export interface CandidateSet {
  shardCount: number;
  groups: readonly Group[];
}

/** Gives a disk's room as a whole number of bytes or of shards. Depths are in the same unit. */
export type RoomOf = (disk: DiskCapacity) => number;

export const roomInBytes: RoomOf = (disk) => Math.max(0, Math.floor(disk.freeBytes));

/**
 * Splits the disks that have room into one or two sets. The usable disks take as many shards of a
 * stripe as they can, and a second set of unusable disks takes the rest, if any. Returns undefined
 * if some shard would have no disk, or fewer than k would have a usable one.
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

/**
 * How much more a group's disks could supply towards a depth than its limit allows. It is negative
 * when the disks, and not the limit, bound the group's supply.
 */
export function groupSurplus(group: Group, depth: number, roomOf: RoomOf): number {
  return sum(group.disks, (disk) => Math.min(roomOf(disk), depth)) - group.limit * depth;
}

/** How much more the set supplies than a depth needs. It is negative if that is out of reach. */
export function totalSurplus(candidates: CandidateSet, depth: number, roomOf: RoomOf): number {
  const supply = (group: Group) =>
    group.limit * depth + Math.min(0, groupSurplus(group, depth, roomOf));
  return sum(candidates.groups, supply) - candidates.shardCount * depth;
}

/** The depth that could be written if all the room could be used, wherever it lies. */
export function idealDepth({ groups, shardCount }: CandidateSet, roomOf: RoomOf): number {
  return Math.floor(sum(groups, (group) => sum(group.disks, roomOf)) / shardCount);
}

/** The greatest depth that the set can supply. */
export function maxDepth(candidates: CandidateSet, roomOf: RoomOf): number {
  // The surplus is concave in the depth, so Newton's method descends to its root in a few steps.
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
