import { MendfsError, errorCode, errorMessage, succeeds, unlessItFails } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import type { Job } from '../base/job.js';
import { Mutex } from '../base/mutex.js';
import type { Shape } from '../code/shape.js';
import type { Filesystem } from '../fs/filesystem.js';
import { type FsckOptions, type FsckReport, withOutcome } from '../maintenance/fsck/report.js';
import type { Schedule } from '../maintenance/maintenance.js';
import { markMissingShards } from '../maintenance/repair/missing-shards.js';
import type { Task } from '../maintenance/task.js';
import { bufferPool } from '../store/buffer-pool.js';
import { type Config, readStoredConfig, writeConfig } from './config.js';
import { type ExtractReport, Extractor, prepareDestination } from './extract.js';
import type { IndexFile } from './index-file.js';
import type { NamedDisk } from './new-disks.js';
import type { PoolStatus } from './status.js';
import type { PoolLayers } from './wiring.js';

const TICK_MS = 2000;

/** What `openPool` holds for a pool, and what it found while opening it. */
export interface Opening {
  poolDir: string;
  config: Config;
  indexFile: IndexFile;
  unlock: () => void;
  notify: Notify;
  /** Why the index had to be rebuilt, if it had. */
  rebuiltBecause?: string;
  /** Why the index may lack the newest commits, if it may. The pool is then read-only. */
  doubt?: string;
}

/** An open pool, with its filesystem and its administrative commands. `openPool` makes one. */
export class Pool {
  readonly fs: Filesystem;
  /** Public for tests alone. Other code uses the methods, or is handed what it needs in wiring.ts. */
  readonly layers: PoolLayers;
  readonly #opening: Opening;
  /** Changes to the disks and the shape are made one at a time. */
  readonly #changeMutex = new Mutex('change');
  #cancelTick: () => void;
  #activityAtLastTick = 0;
  #isAbandoned = false;
  #closing: Promise<void> | undefined;

  constructor(layers: PoolLayers, opening: Opening) {
    const { diskSet, indexRebuilder } = layers;
    const { notify, rebuiltBecause, doubt } = opening;
    this.layers = layers;
    this.fs = layers.fs;
    this.#opening = opening;
    diskSet.on('membersChanged', () => this.#saveDiskPaths()).on('alert', notify);
    if (rebuiltBecause) indexRebuilder.noteRebuilt(rebuiltBecause);
    if (doubt) {
      const message = `The newest changes may be missing, so nothing is written: ${doubt}.`;
      notify({ type: 'pool-doubtful', level: 'error', message });
    }
    if (!diskSet.readOnly) {
      this.#saveDiskPaths();
      this.fs.reclaimOrphans();
    }
    this.#cancelTick = diskSet.clock.after(TICK_MS, () => this.#tick());
  }

  #tick(): void {
    const { diskSet, fileData, activity, indexRebuilder, maintenance } = this.layers;
    this.#cancelTick = diskSet.clock.after(TICK_MS, () => this.#tick());
    fileData.readAhead.dropOld();
    if (activity.count === this.#activityAtLastTick) bufferPool.drop();
    this.#activityAtLastTick = activity.count;
    if (this.#closing) return;
    indexRebuilder.tick();
    maintenance.tick();
  }

  #saveDiskPaths(): void {
    const { poolDir, config } = this.#opening;
    const { all, readOnly } = this.layers.diskSet;
    const disks = all.map(({ member: { number, path } }) => ({ number, path }));
    if (readOnly || JSON.stringify(disks) === JSON.stringify(config.disks)) return;
    config.disks = disks;
    // A failure loses nothing, as the labels have the paths too. The settings may have been edited
    // since the pool was opened, so they are read again.
    unlessItFails(() => writeConfig(poolDir, { ...readStoredConfig(poolDir), disks }));
  }

  /**
   * Starts a daemon's background maintenance, and resumes an interrupted change of disks or shape.
   */
  startMaintenance(schedule: Schedule): void {
    const { diskSet, maintenance, background, diskChanges, reshaper } = this.layers;
    // Compute a status now, to fall back on if the index is damaged before the next one.
    this.status();
    maintenance.start(schedule);
    if (diskSet.readOnly) return;
    const resume = async (task: Task) => {
      await diskChanges.resume(task);
      await reshaper.resume(task);
    };
    void this.#changeMutex.runExclusive(() => background.run('resuming a change', resume));
  }

  status(): PoolStatus {
    return this.layers.statusReporter.report();
  }

  /** Probes the disks and lists their folders, so that the status is exact. Reads no shard. */
  async checkDisks(): Promise<void> {
    const { diskSet, labelWriter, store, index, scheduler, statusReporter } = this.layers;
    if (index.isDamaged && statusReporter.hasReported) return diskSet.probeAll();
    return scheduler.run('checking the disks', {}, async () => {
      await diskSet.probeAll();
      await markMissingShards(index, store, labelWriter.behind, diskSet.all);
    });
  }

  async fsck(options: FsckOptions, job: Job = {}): Promise<FsckReport> {
    const { scheduler, fsck, readRepair, indexRebuilder } = this.layers;
    const { doubt } = this.#opening;
    const repair = options.repair && !doubt;
    if (repair) this.#assertWritable();
    const report = await scheduler.run('checking', job, (task) =>
      fsck.run(task, { ...options, repair }),
    );
    if (repair) await readRepair.idle();
    const problems = [...indexRebuilder.problems.splice(0), ...report.problems];
    if (doubt) {
      problems.push({ message: `The newest changes may be missing: ${doubt}.`, corrected: false });
    }
    return withOutcome({ ...report, problems });
  }

  /** Copies files out, each to its own path under `dest`; all of them if no path is given. */
  async extract(dest: string, paths: readonly Buffer[], job: Job = {}): Promise<ExtractReport> {
    const { diskSet, index, fileData, scheduler } = this.layers;
    const root = await prepareDestination(
      dest,
      diskSet.all.map(({ path }) => path),
    );
    return scheduler.run('extracting', job, (task) => {
      task.begin(index.segments.dataTotals().liveBytes);
      return new Extractor({ filesystem: this.fs, fileData, index }, root, task).copyAll(paths);
    });
  }

  async compact(job: Job = {}): Promise<{ freedBytes: number }> {
    const { store, compactor } = this.layers;
    const usedBytes = () => store.space.rooms().reduce((sum, room) => sum + room.usedBytes, 0);
    return this.#change('compacting', job, async (task) => {
      const beforeBytes = usedBytes();
      await compactor.compactAll(task);
      return { freedBytes: Math.max(0, beforeBytes - usedBytes()) };
    });
  }

  /** Adds disks, and returns the real paths of those that were not members already. */
  addDisks(disks: readonly NamedDisk[], job: Job = {}): Promise<string[]> {
    return this.#change('adding disks', job, (task) => this.layers.diskChanges.add(task, disks));
  }

  removeDisk(path: string, job: Job = {}): Promise<void> {
    return this.#change('draining', job, (task) => this.layers.diskChanges.remove(task, path));
  }

  replaceDisk(oldPath: string, newPath: string, job: Job = {}): Promise<void> {
    const { diskChanges } = this.layers;
    return this.#change('replacing', job, (task) => diskChanges.replace(task, oldPath, newPath));
  }

  reshape(shape: Shape, job: Job = {}): Promise<void> {
    return this.#change('reshaping', job, (task) => this.layers.reshaper.reshape(task, shape));
  }

  async #change<Result>(activity: string, job: Job, work: (task: Task) => Promise<Result>) {
    this.#assertWritable();
    try {
      return await this.#changeMutex.runExclusive(() =>
        this.layers.scheduler.run(activity, job, work),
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
    if (!this.layers.diskSet.readOnly) return;
    throw new MendfsError(
      'pool-read-only',
      'The pool is open read-only.',
      'Unmount it, and run the command again.',
    );
  }

  /** Whether files have changes that are not yet durable. */
  get hasUncommittedChanges(): boolean {
    return this.layers.index.log.hasPendingFileChanges;
  }

  /** Commits, and releases the pool. Rejects if changes could not be committed, and so are lost. */
  close(): Promise<void> {
    return (this.#closing ??= this.#commitLast().finally(() => {
      this.abandon();
      return this.layers.diskSet.released();
    }));
  }

  async #commitLast(): Promise<void> {
    const { diskSet, index, committer, maintenance, scheduler, reclaimer } = this.layers;
    await maintenance.finish();
    if (diskSet.readOnly) return;
    try {
      await this.fs.finish();
      await committer.closeSegments();
    } catch (error) {
      index.writeBack.flush();
      if (!this.hasUncommittedChanges) return;
      throw new MendfsError(
        'commit-failed',
        `The last changes could not be written, and are lost: ${errorMessage(error)}. All that was synced is kept.`,
        'See what is wrong with: mendfs status POOL',
      );
    }
    // Failures from here on are ignored, because the next process to open the pool does the work.
    await succeeds(scheduler.runLastStep((step) => reclaimer.deleteEmptySegments(step)));
    await succeeds(committer.closeSegments());
    if (diskSet.state.open) await succeeds(committer.writeLabels());
    index.writeBack.flush();
  }

  /** Releases the pool at once without committing, as a crash would. */
  abandon(): void {
    if (this.#isAbandoned) return;
    this.#isAbandoned = true;
    const { diskSet, store, index, journal, committer, maintenance } = this.layers;
    this.#cancelTick();
    committer.stop();
    void maintenance.stop();
    for (const writer of store.writers) store.close(writer);
    diskSet.close();
    index.close();
    this.#opening.indexFile.seal(journal.head);
    this.#opening.unlock();
  }
}
