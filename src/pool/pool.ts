import {
  MendfsError,
  errorCode,
  errorMessage,
  present,
  succeeds,
  unlessIndexDamaged,
  unlessItFails,
} from '../base/errors.js';
import type { Job } from '../base/job.js';
import { Mutex } from '../base/mutex.js';
import type { Shape } from '../code/shape.js';
import { Filesystem } from '../fs/filesystem.js';
import { bufferPool } from '../store/buffer-pool.js';
import { Maintenance, type Schedule } from '../maintenance/maintenance.js';
import { concluded, fsck } from '../maintenance/fsck/fsck.js';
import type { FsckOptions, FsckReport } from '../maintenance/fsck/report.js';
import { drain } from '../maintenance/membership/membership.js';
import type { Parts } from '../maintenance/parts.js';
import { compact, deleteEmpty } from '../maintenance/gc/reclaimer.js';
import { hasOldShapes, reshape } from '../maintenance/membership/reshape.js';
import { markMissingShards } from '../maintenance/repair/missing-shards.js';
import { runInBackground } from '../maintenance/background-tasks.js';
import type { Task } from '../maintenance/task-scheduler.js';
import { computeStatus, withoutIndex } from './compute-status.js';
import { type Config, readStoredConfig, writeConfig } from './config.js';
import { DiskChanges } from './disk-changes.js';
import type { PoolEnvironment } from './host.js';
import type { IndexFile } from './index-file.js';
import { IndexRebuilder } from './index-rebuilder.js';
import type { NamedDisk } from './new-disks.js';
import { scrubStateFileIn } from './scrub-state-file.js';
import type { PoolStatus } from './status.js';

const TICK_MS = 2000;

export interface Opening {
  env: PoolEnvironment;
  config: Config;
  file: IndexFile;
  unlock: () => void;
  rebuiltBecause?: string;
  doubt?: string;
}

/** An open pool: its filesystem, and all that can be asked of it. Made by `openPool`. */
export class Pool {
  readonly fs: Filesystem;
  readonly #opening: Opening;
  readonly #maintenance: Maintenance;
  readonly #indexRebuilder: IndexRebuilder;
  readonly #changes: DiskChanges;
  /** Changes to the disks and the shape are made one at a time. */
  readonly #changeMutex = new Mutex();
  #lastStatus: PoolStatus | undefined;
  #cancelTick: () => void;
  #usesAtLastTick = 0;
  #isAbandoned = false;
  #closing: Promise<void> | undefined;

  constructor(
    readonly parts: Parts,
    opening: Opening,
  ) {
    const { diskSet, clock } = parts;
    this.#opening = opening;
    this.fs = new Filesystem(parts);
    this.#maintenance = new Maintenance(parts, scrubStateFileIn(opening.env.poolDir));
    this.#indexRebuilder = new IndexRebuilder(parts, opening.file);
    this.#changes = new DiskChanges(parts, opening.env);
    diskSet.onMoved = () => this.#saveDiskPaths();
    diskSet.isAnnouncing = true;
    if (opening.rebuiltBecause) this.#indexRebuilder.noteRebuilt(opening.rebuiltBecause);
    if (opening.doubt) {
      const message = `The newest changes may be missing, so nothing is written: ${opening.doubt}.`;
      parts.notify({ type: 'pool-doubtful', level: 'error', message });
    }
    if (!diskSet.readOnly) {
      this.#saveDiskPaths();
      this.fs.reclaimOrphans();
    }
    this.#cancelTick = clock.after(TICK_MS, () => this.#tick());
  }

  #tick(): void {
    const { clock, fileData } = this.parts;
    this.#cancelTick = clock.after(TICK_MS, () => this.#tick());
    fileData.readAhead.dropOld();
    if (fileData.uses === this.#usesAtLastTick) bufferPool.drop();
    this.#usesAtLastTick = fileData.uses;
    if (this.#closing) return;
    this.#indexRebuilder.tick();
    this.#maintenance.tick();
  }

  #saveDiskPaths(): void {
    const { env, config } = this.#opening;
    const { all, readOnly } = this.parts.diskSet;
    const disks = all.map(({ member: { number, path } }) => ({ number, path }));
    if (readOnly || JSON.stringify(disks) === JSON.stringify(config.disks)) return;
    config.disks = disks;
    // The labels have the paths too. The settings are read anew, as they may have been edited.
    unlessItFails(() => writeConfig(env.poolDir, { ...readStoredConfig(env.poolDir), disks }));
  }

  /** For a daemon: from now on the pool mends itself, and it finishes an interrupted change. */
  startMaintenance(schedule: Schedule): void {
    const { parts } = this;
    this.#lastStatus = this.status();
    this.#maintenance.start(schedule);
    if (parts.diskSet.readOnly) return;
    const resume = async (task: Task) => {
      const leaving = parts.diskSet.all.filter(({ member }) => member.leaving);
      for (const disk of leaving) await drain(parts, disk, undefined, task);
      if (hasOldShapes(parts)) await reshape(parts, parts.store.space.shape, task);
    };
    void this.#changeMutex.runExclusive(() => runInBackground(parts, 'resuming a change', resume));
  }

  /** While the index cannot be used, the last status that was given, with the disks' states now. */
  status(): PoolStatus {
    const { parts } = this;
    const { suspects } = this.#maintenance.readRepair;
    const lastScrubMs = this.#maintenance.scrubber.record?.lastEndedMs ?? null;
    const { doubt } = this.#opening;
    const indexProblem = this.#indexRebuilder.fileProblem;
    const current = () => computeStatus(parts, { suspects, doubt, indexProblem, lastScrubMs });
    const status = this.#lastStatus ? unlessIndexDamaged(current) : current();
    return status ? (this.#lastStatus = status) : withoutIndex(parts, present(this.#lastStatus));
  }

  /** Looks at the disks and lists them, so that the status is exact. Reads no shard. */
  async checkDisks(): Promise<void> {
    const { parts } = this;
    if (parts.index.isDamaged && this.#lastStatus) return parts.diskSet.probeAll();
    return parts.scheduler.run('checking the disks', {}, async () => {
      await parts.diskSet.probeAll();
      await markMissingShards(parts, parts.labelWriter.behind, parts.diskSet.all);
    });
  }

  async fsck(options: FsckOptions, job: Job = {}): Promise<FsckReport> {
    const { parts } = this;
    const { doubt } = this.#opening;
    if (options.repair && !doubt) this.#assertWritable();
    const repair = options.repair && !doubt;
    const report = await parts.scheduler.run('checking', job, (task) =>
      fsck(parts, { ...options, repair }, task),
    );
    if (repair) await this.#maintenance.readRepair.idle();
    const problems = [...this.#indexRebuilder.problems.splice(0), ...report.problems];
    if (doubt) {
      problems.push({ message: `The newest changes may be missing: ${doubt}.`, corrected: false });
    }
    return concluded({ ...report, problems });
  }

  async compact(job: Job = {}): Promise<{ freedBytes: number }> {
    const { parts } = this;
    const usedBytes = () =>
      parts.store.space.rooms().reduce((sum, room) => sum + room.usedBytes, 0);
    return this.#change('compacting', job, async (task) => {
      const beforeBytes = usedBytes();
      await compact(parts, task);
      return { freedBytes: Math.max(0, beforeBytes - usedBytes()) };
    });
  }

  /** @returns the real paths of those that were not disks of the pool already */
  addDisks(disks: readonly NamedDisk[], job: Job = {}): Promise<string[]> {
    return this.#change('adding disks', job, (task) => this.#changes.add(disks, task));
  }

  removeDisk(path: string, job: Job = {}): Promise<void> {
    return this.#change('draining', job, (task) => this.#changes.remove(path, task));
  }

  replaceDisk(oldPath: string, newPath: string, job: Job = {}): Promise<void> {
    return this.#change('replacing', job, (task) => this.#changes.replace(oldPath, newPath, task));
  }

  reshape(shape: Shape, job: Job = {}): Promise<void> {
    return this.#change('reshaping', job, (task) => reshape(this.parts, shape, task));
  }

  async #change<Result>(activity: string, job: Job, work: (task: Task) => Promise<Result>) {
    this.#assertWritable();
    try {
      return await this.#changeMutex.runExclusive(() =>
        this.parts.scheduler.run(activity, job, work),
      );
    } catch (error) {
      if (job.signal?.aborted || !errorCode(error)?.startsWith('E')) throw error;
      throw new MendfsError(
        'change-unfinished',
        `Stopped ${activity}: ${errorMessage(error)}. Nothing is lost.`,
        'See what is wrong with `mendfs status POOL`, and run this command again to resume.',
      );
    }
  }

  #assertWritable(): void {
    if (!this.parts.diskSet.readOnly) return;
    throw new MendfsError(
      'pool-read-only',
      'The pool is open read-only.',
      'Unmount it, and run the command again.',
    );
  }

  /** Whether files have changes that are not yet durable. */
  get hasUncommittedChanges(): boolean {
    return this.parts.index.hasPendingFileChanges;
  }

  /** Commits, and lets go of the pool. Rejects if changes could not be committed, and so are lost. */
  close(): Promise<void> {
    return (this.#closing ??= this.#commitLast().finally(() => {
      this.abandon();
      return this.parts.diskSet.released();
    }));
  }

  async #commitLast(): Promise<void> {
    const { diskSet, journal, committer } = this.parts;
    await this.#maintenance.finish();
    if (diskSet.readOnly) return;
    try {
      await this.fs.finish();
      await committer.closeSegments();
    } catch (error) {
      this.parts.index.persist();
      if (!this.hasUncommittedChanges) return;
      throw new MendfsError(
        'commit-failed',
        `The last changes could not be written, and are lost: ${errorMessage(error)}. All that was synced is kept.`,
        'See what is wrong with: mendfs status POOL',
      );
    }
    // What is left undone here is done by the next process.
    await succeeds(deleteEmpty(this.parts));
    await succeeds(committer.closeSegments());
    if (diskSet.state.open) await succeeds(committer.between(() => journal.publish()));
    this.parts.index.persist();
  }

  /** Lets go of the pool at once, and commits nothing, as a crash would. */
  abandon(): void {
    if (this.#isAbandoned) return;
    this.#isAbandoned = true;
    const { diskSet, store, index, journal, committer } = this.parts;
    const { file, unlock } = this.#opening;
    this.#cancelTick();
    committer.stop();
    void this.#maintenance.stop();
    for (const writer of store.writers) store.close(writer);
    diskSet.close();
    index.close();
    file.seal(journal.head);
    unlock();
  }
}
