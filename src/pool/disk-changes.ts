/** `disk add`, `disk remove` and `disk replace`. Given again after an interruption, each resumes. */
import { basename, resolve } from 'node:path';
import { MendfsError, present } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import {
  checkRemovable,
  drain,
  addMembers,
  publishMembers,
  rebalance,
} from '../maintenance/membership/membership.js';
import type { Parts } from '../maintenance/parts.js';
import { repairSegments, prioritize } from '../maintenance/repair/prioritize.js';
import { restoreDisk } from '../maintenance/repair/missing-shards.js';
import type { Task } from '../maintenance/task-scheduler.js';
import { type PoolEnvironment, realFolder } from './host.js';
import { type NamedDisk, validateNewDisks, realDiskPaths } from './new-disks.js';

export class DiskChanges {
  constructor(
    readonly parts: Parts,
    readonly env: PoolEnvironment,
  ) {}

  #at(path: string): Disk | undefined {
    return this.parts.diskSet.all.find((disk) => disk.path === path);
  }

  /** By the path as given first, since a dead disk's path may no longer resolve. */
  async #member(path: string): Promise<Disk> {
    const disk = this.#at(resolve(path)) ?? this.#at(await realFolder(path, this.env));
    if (disk) return disk;
    const numbered = this.parts.diskSet.all.find(({ number }) => String(number) === basename(path));
    throw new MendfsError(
      'disk-unknown',
      `${path} is not a disk of this pool.`,
      numbered
        ? `A disk is named by its path, and disk ${numbered.number} is ${numbered.path}`
        : 'See its disks with: mendfs status POOL',
    );
  }

  #check(disks: readonly NamedDisk[]) {
    const { diskSet } = this.parts;
    return validateNewDisks(
      disks,
      diskSet.all.map(({ path }) => path),
      this.env,
    );
  }

  async #bringOnline(disk: Disk): Promise<void> {
    const { parts } = this;
    if (disk.state === 'wiped') await parts.scheduler.step(() => restoreDisk(parts, disk));
    if (disk.isWritable) return;
    throw new MendfsError(
      'disk-refused',
      disk.isOnline
        ? `${disk.path} is read-only.`
        : `${disk.path} is ${disk.state}: ${disk.reason}.`,
      'Give an empty folder that can be written.',
    );
  }

  async add(given: readonly NamedDisk[], task: Task): Promise<string[]> {
    const { parts } = this;
    await parts.diskSet.probeAll();
    const paths = await realDiskPaths(
      given.map(({ path }) => path),
      this.env,
    );
    const disks = given.map((disk, at) => ({ ...disk, path: present(paths[at]) }));
    const newMembers = await this.#check(disks.filter(({ path }) => !this.#at(path)));
    for (const { path, group } of disks) {
      const disk = this.#at(path);
      if (!disk) continue;
      await this.#bringOnline(disk);
      disk.member = { ...disk.member, leaving: false, group: group ?? disk.member.group };
    }
    const added = await addMembers(parts, newMembers);
    await rebalance(parts, task);
    return added.map(({ path }) => path);
  }

  async remove(path: string, task: Task): Promise<void> {
    const { parts } = this;
    await parts.diskSet.probeAll();
    const disk = await this.#member(path);
    checkRemovable(parts, disk);
    disk.member = { ...disk.member, leaving: true };
    await publishMembers(parts);
    await drain(parts, disk, undefined, task);
  }

  async replace(oldPath: string, newPath: string, task: Task): Promise<void> {
    const { parts } = this;
    await parts.diskSet.probeAll();
    const old = await this.#member(oldPath);
    const path = await realFolder(newPath, this.env);
    if (path === old.path) return this.#replaceInPlace(old, task);

    let replacement = this.#at(path);
    if (replacement) {
      if (parts.diskSet.all.length <= parts.store.space.shape.n) {
        throw new MendfsError(
          'disk-refused',
          `${path} is already a disk of this pool.`,
          'Give an empty folder as the new disk.',
        );
      }
      await this.#bringOnline(replacement);
      checkRemovable(parts, old);
    } else {
      const newMembers = await this.#check([{ path, group: old.member.group }]);
      const { freeBytes } = await parts.diskSet.backendAt(path).space();
      const room = { number: parts.diskSet.state.nextDisk, freeBytes, usedBytes: 0, usable: true };
      checkRemovable(parts, old, [{ ...room, group: old.member.group }]);
      [replacement] = await addMembers(parts, newMembers);
    }
    old.member = { ...old.member, leaving: true };
    await publishMembers(parts);
    await drain(parts, old, replacement, task);
  }

  /** The owner says that the empty folder at a disk's path is the disk now, on whatever mount. */
  async #replaceInPlace(disk: Disk, task: Task): Promise<void> {
    const { parts } = this;
    disk.member = { ...disk.member, mountPoint: await disk.backend.mountPoint() };
    await parts.diskSet.probe(disk);
    await this.#bringOnline(disk);
    await publishMembers(parts);
    const options = { mayRestore: () => false, maySpare: () => false };
    const results = await repairSegments(parts, prioritize(parts), () => options, task);
    await parts.committer.commit();
    const [error] = [...results.values()].flatMap(({ errors }) => errors);
    if (error) {
      throw new MendfsError(
        'rebuild-unfinished',
        `The rebuild could not be finished: ${error}.`,
        'See what is left with: mendfs fsck POOL --repair',
      );
    }
  }
}
