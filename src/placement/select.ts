import type { Group } from './groups.js';
import { sortedBy, sum } from './lists.js';
import { greatestDepth, offer, type RoomOf, slack, type Tier } from './supply.js';
import type { DiskRoom } from './types.js';

/** The share of a disk that is in use, from 0 to 1. */
export function fill(disk: DiskRoom): number {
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
export class Choice {
  readonly #tier: Tier;
  readonly #roomOf: RoomOf;
  readonly #depthAfter: number;
  readonly #slack: number;
  readonly #groupByDisk = new Map<DiskRoom, Group>();

  constructor(tier: Tier, roomOf: RoomOf) {
    this.#tier = tier;
    this.#roomOf = roomOf;
    this.#depthAfter = greatestDepth(tier, roomOf) - 1;
    this.#slack = slack(tier, this.#depthAfter, roomOf);
    for (const group of tier.groups) {
      for (const disk of group.disks) this.#groupByDisk.set(disk, group);
    }
  }

  /** A thrifty choice of the least filled disks. */
  emptiest(): DiskRoom[] {
    const disks = sortedBy(
      [...this.#groupByDisk.keys()],
      (disk) => Number(!this.#isAmple(disk)),
      fill,
      (disk) => disk.number,
    );
    return this.#take(disks, this.#slack);
  }

  /** A choice from as few groups as their fill suggests, which keeps lines inside groups. */
  emptiestGroups(): DiskRoom[] {
    const groups = this.#tier.groups
      .filter((group) => group.disks.length > 0 && group.limit > 0)
      .map((group) => sortedBy(group.disks, fill).slice(0, group.limit));
    const meanFill = (disks: DiskRoom[]) => sum(disks, fill) / disks.length;
    return sortedBy(groups, meanFill).flat().slice(0, this.#tier.seats);
  }

  /** Whether these disks fill the tier's seats within the groups' limits. */
  allows(disks: readonly DiskRoom[]): boolean {
    return this.#take(disks, Infinity).length === this.#tier.seats;
  }

  isThrifty(disks: readonly DiskRoom[]): boolean {
    return this.#take(disks, this.#slack).length === this.#tier.seats;
  }

  #isAmple(disk: DiskRoom): boolean {
    return this.#roomOf(disk) > this.#depthAfter;
  }

  /** Seats the disks in order, passing over those that would break a limit or the budget. */
  #take(disks: readonly DiskRoom[], budget: number): DiskRoom[] {
    const taken: DiskRoom[] = [];
    const accounts = new Map<Group, { seats: number; surplus: number }>();
    for (const disk of disks) {
      if (taken.length === this.#tier.seats) break;
      const group = this.#groupByDisk.get(disk);
      if (!group) continue;

      const account = accounts.get(group) ?? {
        seats: group.limit,
        surplus: offer(group, this.#depthAfter, this.#roomOf) - group.limit * this.#depthAfter,
      };
      accounts.set(group, account);
      if (account.seats === 0) continue;
      if (!this.#isAmple(disk)) {
        if (account.surplus > 0) account.surplus--;
        else if (budget > 0) budget--;
        else continue;
      }
      account.seats--;
      taken.push(disk);
    }
    return taken;
  }
}
