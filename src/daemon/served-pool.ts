import { MendfsError, errorMessage } from '../base/errors.js';
import { Mutex } from '../base/mutex.js';
import type { Filesystem } from '../fs/filesystem.js';
import type { Pool } from '../pool/pool.js';
import type { PoolStatus } from '../pool/status.js';
import type { Schedule } from '../maintenance/maintenance.js';
import type { JobRequest } from './control/jobs.js';
import type { MountMode, MountOwner } from './control/messages.js';
import type { ReportingJob } from './control/server.js';
import type { Log } from '../monitor/log.js';
import { commitFailed } from './commit-failed.js';
import { DaemonJobs } from './daemon-jobs.js';

export interface ServedPoolOptions {
  /**
   * What the control socket reports about this process. ServedPool updates its `mount.readOnly`.
   */
  owner: MountOwner;
  mode: MountMode;
  schedule: Schedule;
  /** Opens the pool again, once it has been closed. */
  reopen: (readOnly: boolean) => Promise<Pool>;
  /** Ends the process, when a pool that was closed cannot be opened in either mode. */
  die: (error: unknown) => never;
  log: Log;
}

/**
 * The pool behind a mount, with the jobs that run on it.
 *
 * A change between read-only and read-write closes the pool and opens it again while requests
 * wait. So each mode begins and ends just as a mount in that mode does, crash recovery included.
 */
export class ServedPool {
  /** The one filesystem that the driver sees, however often the pool is opened again. */
  readonly fs: Filesystem;
  readonly #options: ServedPoolOptions;
  /** Serializes mode changes and the final close. Commits and new jobs wait for it too. */
  readonly #mutex = new Mutex('pool');
  #pool: Pool;
  #jobs: DaemonJobs;
  #mode: MountMode;
  /** The status that is reported while the pool is being reopened. */
  #lastStatus: PoolStatus | undefined;
  #isClosing = false;

  constructor(pool: Pool, options: ServedPoolOptions) {
    this.fs = pool.fs;
    this.#options = options;
    this.#pool = pool;
    this.#jobs = new DaemonJobs(pool, options.owner, options.log);
    this.#mode = options.mode;
    this.#applyMode();
  }

  get mode(): MountMode {
    return this.#mode;
  }

  startMaintenance(): void {
    this.#pool.startMaintenance(this.#options.schedule);
  }

  status(): PoolStatus {
    return this.#lastStatus ?? this.#pool.status();
  }

  async runJob(request: JobRequest, job: ReportingJob): Promise<unknown> {
    const jobs = await this.#mutex.runExclusive(() => Promise.resolve(this.#jobs));
    return jobs.run(request, job);
  }

  /** Rejects if files have changes that cannot be made durable. */
  commit(): Promise<void> {
    return this.#mutex.runExclusive(() => this.#commit());
  }

  /** Applies new mount options. If it rejects, the mode stays as it was and no change is lost. */
  changeMode(changes: Partial<MountMode>): Promise<void> {
    return this.#mutex.runExclusive(async () => {
      if (this.#isClosing) return;
      const mode = { ...this.#mode, ...changes };
      try {
        if (mode.readOnly !== this.#mode.readOnly) await this.#switchTo(mode.readOnly);
        this.#mode = mode;
      } finally {
        this.#applyMode();
      }
    });
  }

  /** The first step of closing. After it no job runs, and the mode no longer changes. */
  stopJobs(how: 'interrupt' | 'hand back'): Promise<void> {
    return this.#mutex.runExclusive(() => {
      this.#isClosing = true;
      return this.#jobs.stop(how);
    });
  }

  /** Rejects if the last commit fails. */
  close(): Promise<void> {
    return this.#mutex.runExclusive(() => this.#pool.close());
  }

  #applyMode(): void {
    const { readOnly, atime, nodiratime, dirsync } = this.#mode;
    this.#options.owner.mount.readOnly = readOnly;
    this.fs.setAtimeMode(readOnly ? 'noatime' : atime, { nodiratime });
    this.fs.setDirSync(dirsync);
  }

  async #commit(): Promise<void> {
    if (this.#isClosing) return;
    try {
      await this.#pool.fs.sync();
    } catch (error) {
      if (this.#pool.hasUncommittedChanges) throw commitFailed(error);
    }
  }

  async #switchTo(readOnly: boolean): Promise<void> {
    const { owner, log } = this.#options;
    await this.#checkCanReopen(readOnly);
    // The commands whose jobs are handed back ask again, and are then served in the new mode.
    await this.#jobs.stop('hand back');
    let refusal: { error: unknown } | undefined;
    try {
      await this.fs.moveTo(async () => {
        // Closing drops changes that it cannot commit, so commit first, and give up if that fails.
        await this.#commit();
        refusal = await this.#reopen(readOnly);
        return this.#pool.fs;
      });
    } finally {
      this.#jobs = new DaemonJobs(this.#pool, owner, log);
    }
    if (refusal) throw refusal.error;
    log('info', `Remounted ${owner.mount.dir} ${readOnly ? 'read-only' : 'read-write'}.`);
  }

  /**
   * Refuses a remount if the pool might not reopen. A pool that has lost too many disks can go on
   * serving some files, but only while it stays open.
   */
  async #checkCanReopen(readOnly: boolean): Promise<void> {
    await this.#pool.checkDisks();
    const { state, disks } = this.#pool.status();
    if (readOnly ? disks.some((disk) => disk.state === 'online') : state !== 'damaged') return;
    throw new MendfsError(
      'pool-damaged',
      `Too many disks are lost for a remount, so the pool stays ${readOnly ? 'read-write' : 'read-only'}.`,
      'Bring them back, and try again. To see which they are, run: mendfs status POOL',
    );
  }

  /**
   * Reopens the pool in the new mode. If that fails, reopens it in the old one and returns the
   * error.
   */
  async #reopen(readOnly: boolean): Promise<{ error: unknown } | undefined> {
    const { reopen, die, log } = this.#options;
    let refusal: { error: unknown } | undefined;
    this.#lastStatus = this.#pool.status();
    await this.#pool.close().catch((error: unknown) => log('error', errorMessage(error)));
    try {
      this.#pool = await reopen(readOnly);
    } catch (error) {
      refusal = { error };
      this.#pool = await reopen(!readOnly).catch(die);
    }
    this.#lastStatus = undefined;
    this.startMaintenance();
    return refusal;
  }
}
