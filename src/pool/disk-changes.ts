import { basename, resolve } from 'node:path';
import { MendfsError, present } from '../base/errors.js';
import type { Committer } from '../commit/committer.js';
import type { Disk } from '../disk/disk.js';
import type { DiskSet } from '../disk/disk-set.js';
import type { Drainer } from '../maintenance/membership/drainer.js';
import type { Membership } from '../maintenance/membership/membership.js';
import type { Rebalancer } from '../maintenance/membership/rebalancer.js';
import { prioritize } from '../maintenance/repair/prioritize.js';
import type { SegmentRepairer } from '../maintenance/repair/segment-repairer.js';
import type { Task } from '../maintenance/task.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { SegmentStore } from '../store/segment-store.js';
import { type PoolEnvironment, realFolder } from './host.js';
import { type NamedDisk, realDiskPaths, validateNewDisks } from './new-disks.js';

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  membership: Membership;
  drainer: Drainer;
  rebalancer: Rebalancer;
  repairer: SegmentRepairer;
  env: PoolEnvironment;
}

/** Runs `disk add`, `disk remove` and `disk replace`. Each resumes if run after an interruption. */
export class DiskChanges {
  readonly #deps: Dependencies;
  readonly #diskSet: DiskSet;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#diskSet = deps.store.diskSet;
  }

  /** Adds disks and rebalances. Returns the real paths of those that were not members already. */
  async add(task: Task, given: readonly NamedDisk[]): Promise<string[]> {
    const { membership, rebalancer, env } = this.#deps;
    await this.#diskSet.probeAll();
    const paths = await realDiskPaths(
      given.map(({ path }) => path),
      env,
    );
    const disks = given.map((disk, at) => ({ ...disk, path: present(paths[at]) }));
    const newMembers = await this.#validate(disks.filter(({ path }) => !this.#memberAt(path)));
    for (const { path, group } of disks) {
      const disk = this.#memberAt(path);
      if (!disk) continue;
      await this.#bringOnline(task, disk);
      disk.member = { ...disk.member, leaving: false, group: group ?? disk.member.group };
    }
    const added = await membership.add(task, newMembers);
    await rebalancer.rebalance(task);
    return added.map(({ path }) => path);
  }

  async remove(task: Task, path: string): Promise<void> {
    const { membership, drainer } = this.#deps;
    await this.#diskSet.probeAll();
    const disk = await this.#findMember(path);
    drainer.checkRemovable(disk);
    await membership.markLeaving(disk);
    await drainer.drain(task, disk);
  }

  async replace(task: Task, oldPath: string, newPath: string): Promise<void> {
    const { store, membership, drainer, env } = this.#deps;
    const diskSet = this.#diskSet;
    await diskSet.probeAll();
    const old = await this.#findMember(oldPath);
    const path = await realFolder(newPath, env);
    if (path === old.path) return this.#replaceInPlace(task, old);

    let replacement = this.#memberAt(path);
    if (replacement) {
      if (diskSet.all.length <= store.space.shape.n) {
        throw new MendfsError(
          'disk-refused',
          `${path} is already a disk of this pool.`,
          'Give an empty folder as the new disk.',
        );
      }
      await this.#bringOnline(task, replacement);
      drainer.checkRemovable(old);
    } else {
      const { group } = old.member;
      const newMembers = await this.#validate([{ path, group }]);
      const { freeBytes } = await diskSet.backendAt(path).space();
      const room = { number: diskSet.state.nextDisk, freeBytes, usedBytes: 0, usable: true, group };
      drainer.checkRemovable(old, [room]);
      [replacement] = await membership.add(task, newMembers);
    }
    await membership.markLeaving(old);
    await drainer.drain(task, old, replacement);
  }

  /** Finishes emptying the disks whose removal or replacement was interrupted. */
  async resume(task: Task): Promise<void> {
    const leaving = this.#diskSet.all.filter(({ member }) => member.leaving);
    for (const disk of leaving) await this.#deps.drainer.drain(task, disk);
  }

  /** Rebuilds a disk in the empty folder at its own path, whatever is mounted there now. */
  async #replaceInPlace(task: Task, disk: Disk): Promise<void> {
    const { index, store, committer, membership, repairer } = this.#deps;
    disk.member = { ...disk.member, mountPoint: await disk.backend.mountPoint() };
    await this.#diskSet.probe(disk);
    await this.#bringOnline(task, disk);
    await membership.publish();
    const results = await repairer.repairAll(task, prioritize(index, store), () => ({}));
    await committer.commit();
    const [error] = [...results.values()].flatMap(({ errors }) => errors);
    if (!error) return;
    throw new MendfsError(
      'rebuild-unfinished',
      `The rebuild could not be finished: ${error}.`,
      'See what is left with: mendfs fsck POOL --repair',
    );
  }

  #memberAt(path: string): Disk | undefined {
    return this.#diskSet.all.find((disk) => disk.path === path);
  }

  /**
   * Finds a disk by path. It tries the path as given first, since a dead disk's may not resolve.
   */
  async #findMember(path: string): Promise<Disk> {
    const disk =
      this.#memberAt(resolve(path)) ?? this.#memberAt(await realFolder(path, this.#deps.env));
    if (disk) return disk;
    const numbered = this.#diskSet.all.find(({ number }) => String(number) === basename(path));
    throw new MendfsError(
      'disk-unknown',
      `${path} is not a disk of this pool.`,
      numbered
        ? `A disk is named by its path, and disk ${numbered.number} is ${numbered.path}`
        : 'See its disks with: mendfs status POOL',
    );
  }

  #validate(disks: readonly NamedDisk[]) {
    const memberPaths = this.#diskSet.all.map(({ path }) => path);
    return validateNewDisks(disks, memberPaths, this.#deps.env);
  }

  async #bringOnline(task: Task, disk: Disk): Promise<void> {
    if (disk.state === 'wiped') await this.#deps.membership.restore(task, disk);
    if (disk.isWritable) return;
    throw new MendfsError(
      'disk-refused',
      disk.isOnline
        ? `${disk.path} is read-only.`
        : `${disk.path} is ${disk.state}: ${disk.reason}.`,
      'Give an empty folder that can be written.',
    );
  }
}
