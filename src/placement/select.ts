import type { Group } from './groups.js';
import { sortedBy, sum } from './lists.js';
import { type CandidateSet, groupSurplus, maxDepth, type RoomOf, totalSurplus } from './supply.js';
import type { DiskRoom } from './types.js';

/** The share of a disk that is in use, from 0 to 1. */
export function utilization(disk: DiskRoom): number {
  return disk.usedBytes / Math.max(1, disk.usedBytes + disk.freeBytes);
}

/**
 * Chooses the disks of one tier for a segment, with room counted in whole shards.
 *
 * A choice is thrifty when the tier can take only one segment fewer after it. There always is one,
 * so making no others reaches the best possible capacity. What a choice spends is supply towards the
 * depth that is to remain: nothing for a disk that has room beyond that depth or whose group offers
 * more than its limit lets through, and otherwise one shard a disk. It may spend the slack.
 */
export class DiskSelector {
  readonly #candidates: CandidateSet;
  readonly #roomOf: RoomOf;
  readonly #depthAfter: number;
  readonly #totalSurplus: number;
  readonly #groupByDisk = new Map<DiskRoom, Group>();

  constructor(candidates: CandidateSet, roomOf: RoomOf) {
    this.#candidates = candidates;
    this.#roomOf = roomOf;
    this.#depthAfter = maxDepth(candidates, roomOf) - 1;
    this.#totalSurplus = totalSurplus(candidates, this.#depthAfter, roomOf);
    for (const group of candidates.groups) {
      for (const disk of group.disks) this.#groupByDisk.set(disk, group);
    }
  }

  /** A thrifty choice of the least filled disks. */
  emptiest(): DiskRoom[] {
    const disks = sortedBy(
      [...this.#groupByDisk.keys()],
      (disk) => Number(!this.#hasExtraRoom(disk)),
      utilization,
      (disk) => disk.number,
    );
    return this.#select(disks, this.#totalSurplus);
  }

  /** A choice from as few groups as their fill suggests, which keeps lines inside groups. */
  emptiestGroups(): DiskRoom[] {
    const groups = this.#candidates.groups
      .filter((group) => group.disks.length > 0 && group.limit > 0)
      .map((group) => sortedBy(group.disks, utilization).slice(0, group.limit));
    const meanUtilization = (disks: DiskRoom[]) => sum(disks, utilization) / disks.length;
    return sortedBy(groups, meanUtilization).flat().slice(0, this.#candidates.shardCount);
  }

  /** Whether these disks fill the tier's seats within the groups' limits. */
  allows(disks: readonly DiskRoom[]): boolean {
    return this.#select(disks, Infinity).length === this.#candidates.shardCount;
  }

  preservesCapacity(disks: readonly DiskRoom[]): boolean {
    return this.#select(disks, this.#totalSurplus).length === this.#candidates.shardCount;
  }

  #hasExtraRoom(disk: DiskRoom): boolean {
    return this.#roomOf(disk) > this.#depthAfter;
  }

  /** Seats the disks in order, passing over those that would break a limit or the budget. */
  #select(disks: readonly DiskRoom[], surplusLeft: number): DiskRoom[] {
    const selected: DiskRoom[] = [];
    const remaining = new Map<Group, { shardCount: number; surplus: number }>();
    for (const disk of disks) {
      if (selected.length === this.#candidates.shardCount) break;
      const group = this.#groupByDisk.get(disk);
      if (!group) continue;

      const left = remaining.get(group) ?? {
        shardCount: group.limit,
        surplus: groupSurplus(group, this.#depthAfter, this.#roomOf),
      };
      remaining.set(group, left);
      if (left.shardCount === 0) continue;
      if (!this.#hasExtraRoom(disk)) {
        if (left.surplus > 0) left.surplus--;
        else if (surplusLeft > 0) surplusLeft--;
        else continue;
      }
      left.shardCount--;
      selected.push(disk);
    }
    return selected;
  }
}
