/**
 * The process that serves a mount. However it is stopped, the order is the same: the mount goes,
 * the control socket goes, jobs stop, and the pool commits and gives up its lock.
 */
import { errorMessage, present } from '../../base/errors.js';
import type { Pool } from '../../pool/pool.js';
import type { Schedule } from '../../upkeep/caretaker.js';
import type { PoolStatus } from '../../pool/status.js';
import type { Owner } from '../control/messages.js';
import { type ControlServer, type Handler, serveControl } from '../control/server.js';
import type { Mount, MountOptions } from '../driver.js';
import type { Watch } from '../watch/watch.js';
import { commitFailed } from './commit-failed.js';
import { DaemonJobs } from './daemon-jobs.js';
import type { Driver } from './settings.js';

const DRIVER_LOADERS = {
  kernel: async () => (await import('../kernel/mount.js')).mountKernel,
  'fuse-native': async () => (await import('../fuse-native/mount.js')).mountFuseNative,
};

export interface DaemonOptions {
  poolDir: string;
  dir: string;
  driver: Driver;
  mountOptions: Omit<MountOptions, 'source' | 'onBug'>;
  /** Stops the daemon, cutting off the programs that use the mount. */
  signal: AbortSignal;
  /** Called once the mount is usable. */
  onReady: (status: PoolStatus) => void;
}

export class Daemon {
  readonly #owner: Owner;
  readonly #jobs: DaemonJobs;
  #control: ControlServer | undefined;
  #mount: Promise<Mount> | undefined;
  #closing: Promise<void> | undefined;
  #askedToStop = false;
  /** Aborted when the pool begins to close. */
  readonly #leaving = new AbortController();

  /** Takes over the pool and the watch. The paths in `options` are canonical. */
  constructor(
    private readonly pool: Pool,
    private readonly watch: Watch,
    private readonly options: DaemonOptions,
  ) {
    const { dir, driver, mountOptions } = options;
    const mount = { dir, driver, readOnly: mountOptions.readOnly ?? false };
    this.#owner = { pid: process.pid, command: 'mount', mount };
    this.#jobs = new DaemonJobs(pool, { ...this.#owner, mount }, watch.log);
  }

  /** Resolves once the mount has ended and the pool is free. Rejects if the last commit failed. */
  async run(schedule: Schedule): Promise<void> {
    const { poolDir, dir, signal, mountOptions, onReady } = this.options;
    try {
      this.#control = await serveControl(poolDir, this.#owner, this.#handle);
      const mount = await this.#mounted();
      try {
        if (!mountOptions.readOnly) this.pool.startUpkeep(schedule);
        await this.watch.serve(() => this.pool.status());
        this.watch.log('info', `Mounted ${poolDir} at ${dir}.`, this.#owner);
        onReady(this.pool.status());
      } catch (error) {
        await mount.unmount({ lazy: true });
        throw error;
      }
      const outcome = await Promise.race([mount.ended, whenAborted(signal)]);
      if (outcome === 'aborted') await this.#unmount(true);
    } finally {
      await this.#close();
    }
  }

  readonly #handle: Handler = async (request, job) => {
    switch (request.command) {
      case 'commit':
        return this.#commitFirst();
      case 'await close':
        await whenAborted(AbortSignal.any([this.#leaving.signal, present(job.signal)]));
        return this.#closing;
      case 'unmount':
        if (!request.force) await this.#commitFirst();
        await this.#unmount(request.force);
        return this.#close();
      default:
        return this.#jobs.run(request, job);
    }
  };

  /** Changes that cannot be committed are safe in memory only while the pool stays mounted. */
  async #commitFirst(): Promise<void> {
    try {
      await this.pool.fs.sync();
    } catch (error) {
      if (this.pool.hasUncommittedChanges) throw commitFailed(error);
    }
  }

  #mounted(): Promise<Mount> {
    const { poolDir, dir, driver, mountOptions } = this.options;
    const onBug = (error: unknown) =>
      this.watch.log('error', `A request failed: ${errorMessage(error)}`, { error });
    return (this.#mount ??= DRIVER_LOADERS[driver]().then((mountWith) =>
      mountWith(this.pool.fs, dir, { ...mountOptions, source: poolDir, onBug }),
    ));
  }

  async #unmount(lazy: boolean): Promise<void> {
    this.#askedToStop = true;
    try {
      await (await this.#mounted()).unmount({ lazy });
    } catch (error) {
      this.#askedToStop = false;
      throw error;
    }
  }

  #close(): Promise<void> {
    return (this.#closing ??= this.#closeOnce());
  }

  async #closeOnce(): Promise<void> {
    this.#leaving.abort();
    this.#control?.close();
    await this.#jobs.stop(this.#askedToStop ? 'interrupt' : 'hand back');
    // Side by side, so that the HTTP port is free by the time the next daemon gets the lock.
    const watchClosed = this.watch.close();
    try {
      await this.pool.close();
      this.watch.log('info', `Closed ${this.options.poolDir}.`);
    } catch (error) {
      this.watch.log('error', errorMessage(error));
      throw error;
    } finally {
      await watchClosed;
    }
  }
}

function whenAborted(signal: AbortSignal): Promise<'aborted'> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve('aborted');
    signal.addEventListener('abort', () => resolve('aborted'));
  });
}
