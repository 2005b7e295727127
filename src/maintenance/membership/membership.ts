import type { Committer } from '../../commit/committer.js';
import { createBallast } from '../../disk/ballast.js';
import type { Disk } from '../../disk/disk.js';
import type { DiskSet } from '../../disk/disk-set.js';
import type { Member } from '../../disk/label.js';
import type { DiskRestorer } from '../repair/disk-restorer.js';
import type { Task } from '../task.js';

export type NewMember = Pick<Member, 'path' | 'mountPoint' | 'group'>;

/**
 * Changes which disks a pool has. The labels record each change before any shard moves, so that it
 * can be resumed.
 */
export class Membership {
  readonly #diskSet: DiskSet;
  readonly #committer: Committer;
  readonly #restorer: DiskRestorer;

  constructor(diskSet: DiskSet, committer: Committer, restorer: DiskRestorer) {
    this.#diskSet = diskSet;
    this.#committer = committer;
    this.#restorer = restorer;
  }

  /** Writes the members, as they are now in memory, to the labels. */
  async publish(nextDisk = this.#diskSet.state.nextDisk): Promise<void> {
    await this.#committer.writeLabels({ nextDisk });
    this.#diskSet.noteMembersChanged();
  }

  /** They become members as wiped disks, so nothing is written to one that the pool could forget. */
  async add(task: Task, members: readonly NewMember[]): Promise<Disk[]> {
    const diskSet = this.#diskSet;
    const first = Math.max(diskSet.state.nextDisk, ...diskSet.all.map(({ number }) => number + 1));
    const disks = members.map((each, at) =>
      diskSet.add({ ...each, number: first + at, leaving: false }),
    );
    await this.publish(first + disks.length);
    await diskSet.probeAll();
    for (const disk of disks) await this.restore(task, disk);
    await Promise.all(disks.map(createBallast));
    await diskSet.findSharedSpace();
    return disks;
  }

  /** Takes a member that is wiped into use again. */
  restore(task: Task, disk: Disk): Promise<void> {
    return task.step((step) => this.#restorer.restore(step, disk));
  }

  /** From now on no new shard goes to the disk. */
  markLeaving(disk: Disk): Promise<void> {
    disk.member = { ...disk.member, leaving: true };
    return this.publish();
  }

  /** For a disk that no segment has a shard on any more. */
  remove(disk: Disk): Promise<void> {
    this.#diskSet.remove(disk);
    return this.publish();
  }
}
