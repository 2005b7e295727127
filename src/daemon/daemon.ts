/**
 * The process that serves a mount. However it is stopped, it shuts down in the same order: it
 * unmounts, removes the control socket, stops the jobs, commits, and releases the pool's lock.
 */
import { errorMessage, present } from '../base/errors.js';
import type { PoolStatus } from '../pool/status.js';
import type { MountOwner, MountState } from './control/messages.js';
import { type ControlServer, type ControlHandler, serveControl } from './control/server.js';
import type { KernelOptions, Mount } from '../fuse/driver.js';
import type { Monitoring } from '../monitor/monitoring.js';
import { mountAt, mountsOfDevice } from './mount-table.js';
import type { ServedPool } from './served-pool.js';
import type { Driver, Settings } from './settings.js';

/** How often the daemon looks for a remount that did not go through the mount helper. */
const REMOUNT_POLL_MS = 2000;

const DRIVER_LOADERS = {
  kernel: async () => (await import('../fuse/kernel/mount.js')).mountKernel,
  'fuse-native': async () => (await import('../fuse/fuse-native/mount.js')).mountFuseNative,
};

export interface DaemonOptions {
  poolDir: string;
  dir: string;
  driver: Driver;
  mountOptions: KernelOptions;
  settings: Settings;
  /** Stops the daemon, cutting off the programs that use the mount. */
  signal: AbortSignal;
  /** Called once the mount is usable. */
  onReady: (status: PoolStatus) => void;
}

export class Daemon {
  readonly #pool: ServedPool;
  readonly #owner: MountOwner;
  readonly #monitoring: Monitoring;
  readonly #options: DaemonOptions;
  /** Aborted when the pool begins to close. */
  readonly #leaving = new AbortController();
  #control: ControlServer | undefined;
  #mount: Promise<Mount> | undefined;
  #closing: Promise<void> | undefined;
  #askedToStop = false;
  /** The kernel's read-only flag, as last read from the mount table or sent by the mount helper. */
  #isKernelReadOnly: boolean;

  /**
   * The daemon takes ownership of `pool` and `monitoring`. The paths in `options` are canonical.
   */
  constructor(pool: ServedPool, owner: MountOwner, monitoring: Monitoring, options: DaemonOptions) {
    this.#pool = pool;
    this.#owner = owner;
    this.#monitoring = monitoring;
    this.#options = options;
    this.#isKernelReadOnly = pool.mode.readOnly;
  }

  /** Resolves once the mount has ended and the pool is free. Rejects if the last commit failed. */
  async run(): Promise<void> {
    const { poolDir, dir, signal, onReady } = this.#options;
    let follower: NodeJS.Timeout | undefined;
    try {
      this.#control = await serveControl(poolDir, this.#owner, this.#handle);
      const mount = await this.#mounted();
      try {
        const device = mountAt(dir)?.device;
        if (device) follower = setInterval(() => void this.#followKernel(device), REMOUNT_POLL_MS);
        this.#pool.startMaintenance();
        await this.#monitoring.serve(() => this.#pool.status());
        this.#monitoring.log('info', `Mounted ${poolDir} at ${dir}.`, this.#owner);
        onReady(this.#pool.status());
      } catch (error) {
        await mount.unmount({ lazy: true });
        throw error;
      }
      const outcome = await Promise.race([mount.ended, whenAborted(signal)]);
      if (outcome === 'aborted') await this.#unmount(true);
    } finally {
      clearInterval(follower);
      await this.#close();
    }
  }

  readonly #handle: ControlHandler = async (request, job) => {
    switch (request.command) {
      case 'commit':
        return this.#pool.commit();
      case 'await close':
        await whenAborted(AbortSignal.any([this.#leaving.signal, present(job.signal)]));
        return this.#closing;
      case 'mount state': {
        const { driver, settings } = this.#options;
        return { mode: this.#pool.mode, driver, settings } satisfies MountState;
      }
      case 'remount':
        this.#isKernelReadOnly = request.mode.readOnly;
        return this.#pool.changeMode(request.mode);
      case 'unmount':
        // Changes that cannot be committed are safe in memory only while the pool stays mounted.
        if (!request.force) await this.#pool.commit();
        await this.#unmount(request.force);
        return this.#close();
      default:
        return this.#pool.runJob(request, job);
    }
  };

  /**
   * Applies a change of the kernel's read-only flag to the pool. The kernel does not tell a FUSE
   * daemon of a remount, and some remounts, such as that of `umount -r`, bypass the mount helper.
   */
  async #followKernel(device: string): Promise<void> {
    try {
      const readOnly = mountsOfDevice(device)[0]?.superOptions.includes('ro');
      if (readOnly === undefined || readOnly === this.#isKernelReadOnly) return;
      this.#isKernelReadOnly = readOnly;
      await this.#pool.changeMode({ readOnly });
    } catch (error) {
      this.#monitoring.log('error', `The pool did not follow a remount: ${errorMessage(error)}`);
    }
  }

  #mounted(): Promise<Mount> {
    const { poolDir, dir, driver, mountOptions } = this.#options;
    const onBug = (error: unknown) =>
      this.#monitoring.log('error', `A request failed: ${errorMessage(error)}`, { error });
    return (this.#mount ??= DRIVER_LOADERS[driver]().then((mountWith) =>
      mountWith(this.#pool.fs, dir, { ...mountOptions, source: poolDir, onBug }),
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
    await this.#pool.stopJobs(this.#askedToStop ? 'interrupt' : 'hand back');
    // Close both at once, so that the HTTP port is free by the time the next daemon gets the lock.
    const monitoringClosed = this.#monitoring.close();
    try {
      await this.#pool.close();
      this.#monitoring.log('info', `Closed ${this.#options.poolDir}.`);
    } catch (error) {
      this.#monitoring.log('error', errorMessage(error));
      throw error;
    } finally {
      await monitoringClosed;
    }
  }
}

function whenAborted(signal: AbortSignal): Promise<'aborted'> {
  return new Promise((resolve) => {
    if (signal.aborted) resolve('aborted');
    signal.addEventListener('abort', () => resolve('aborted'));
  });
}
