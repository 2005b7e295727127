import type { Group } from './groups.js';
import { sortedBy, sum } from './lists.js';
import { type CandidateSet, groupSurplus, maxDepth, type RoomOf, totalSurplus } from './supply.js';
import type { DiskCapacity } from './types.js';

/** The share of a disk that is in use, from 0 to 1. */
export function utilization(disk: DiskCapacity): number {
  return disk.usedBytes / Math.max(1, disk.usedBytes + disk.freeBytes);
}

/**
 * Selects disks from one candidate set for a segment. Room is counted in whole shards, so a depth
 * (see supply.ts) is a number of segments.
 *
 * A selection preserves capacity if it lowers the set's maximum depth by only one. Such a selection
 * always exists, so a pool that makes no others reaches the best possible capacity.
 *
 * To test for this, take the depth that must remain afterwards. A disk with more room than that
 * depth costs nothing. Any other disk costs one shard of supply, which is paid from its group's
 * surplus, or else from the set's total surplus. Capacity is preserved if all can be paid for.
 */
export class DiskSelector {
  readonly #candidates: CandidateSet;
  readonly #roomOf: RoomOf;
  readonly #depthAfter: number;
  readonly #totalSurplus: number;
  readonly #groupByDisk = new Map<DiskCapacity, Group>();

  constructor(candidates: CandidateSet, roomOf: RoomOf) {
    this.#candidates = candidates;
    this.#roomOf = roomOf;
    this.#depthAfter = maxDepth(candidates, roomOf) - 1;
    this.#totalSurplus = totalSurplus(candidates, this.#depthAfter, roomOf);
    for (const group of candidates.groups) {
      for (const disk of group.disks) this.#groupByDisk.set(disk, group);
    }
  }

  /** Selects the least utilized disks that preserve capacity. */
  emptiest(): DiskCapacity[] {
    const disks = sortedBy(
      [...this.#groupByDisk.keys()],
      (disk) => Number(!this.#hasExtraRoom(disk)),
      utilization,
      (disk) => disk.number,
    );
    return this.#select(disks, this.#totalSurplus);
  }

  /**
   * Selects disks group by group, the emptiest group first, so that lines can lie inside groups.
   * The result may not preserve capacity.
   */
  emptiestGroups(): DiskCapacity[] {
    const groups = this.#candidates.groups
      .filter((group) => group.disks.length > 0 && group.limit > 0)
      .map((group) => sortedBy(group.disks, utilization).slice(0, group.limit));
    const meanUtilization = (disks: DiskCapacity[]) => sum(disks, utilization) / disks.length;
    return sortedBy(groups, meanUtilization).flat().slice(0, this.#candidates.shardCount);
  }

  /** Whether these disks can hold all the set's shards within the limits of their groups. */
  allows(disks: readonly DiskCapacity[]): boolean {
    return this.#select(disks, Infinity).length === this.#candidates.shardCount;
  }

  preservesCapacity(disks: readonly DiskCapacity[]): boolean {
    return this.#select(disks, this.#totalSurplus).length === this.#candidates.shardCount;
  }

  #hasExtraRoom(disk: DiskCapacity): boolean {
    return this.#roomOf(disk) > this.#depthAfter;
  }

  /** Takes disks in order, and skips any that would exceed its group's limit or the surplus. */
  #select(disks: readonly DiskCapacity[], surplusLeft: number): DiskCapacity[] {
    const selected: DiskCapacity[] = [];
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
