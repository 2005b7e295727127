import { atDeadline } from '../base/clock.js';
import { errorMessage } from '../base/errors.js';
import { causeOf, unlessOurFault } from './error-cause.js';
import type { Disk } from './disk.js';
import { LABEL_NAME } from './label.js';
import type { DiskLock, Condition, Backend } from './backend.js';
import { type Identity, identify } from './identify.js';
import type { DiskState } from './state.js';
import { type PoolIdentity, type Classification, classify } from './classify.js';

/** A server answers a ping from memory, so that needs no time for a disk to spin up. */
const PING_TIMEOUT_MS = 5000;
/** A call that began this long after a ping may still have reached the server before it. */
const PING_OVERTAKEN_MS = 100;
/** A disk that was given up for being slow, and not for hanging, is left alone this long. */
const SLOW_DISK_BACKOFF_MS = 60_000;
const STOPPED = 'it stopped answering';

export const IN_USE = 'another process is using it';

/** What has happened to a disk that its owner should hear of. */
export type DiskEvent = 'lost' | 'back' | 'read-only' | 'writable' | 'failing';

/** What a monitor needs of the set that its disk is in. */
export interface MonitorContext extends PoolIdentity {
  readonly all: readonly Disk[];
  /** The disk's state or its space has been seen anew. */
  noteSeen(disk: Disk, event?: DiskEvent): void;
  /** The disk has been taken into use, and may lack shards. */
  noteAdopted(disk: Disk): void;
  /** Another member lies at the disk's path. */
  noteMisplaced(disk: Disk, found: number): void;
}

/**
 * Keeps one disk's state true. This is where a disk is judged lost, which means any state but
 * `online`, and found again. Others call `giveUp`: `awaitQuorum` for a write that takes too long,
 * `DiskSet` for any other call that does, and `Disk` for one that fails with a timeout.
 *
 * Probing a disk that is online and unchanged does no I/O on it, so it can sleep. While a disk is
 * out of use or read-only, nothing on it is held open, so it can be unmounted.
 */
export class DiskMonitor {
  /** Set if the last probe learned nothing, because we were short of descriptors or memory. */
  ownFailure: unknown;
  readonly #disk: Disk;
  readonly #context: MonitorContext;
  /** Held while the disk is online, unless it has turned read-only. */
  #lock: DiskLock | undefined;
  #condition: (Condition & { askedMs: number }) | undefined;
  #probing: Promise<void> | undefined;
  #notBeforeMs = 0;
  #wasFailing = false;
  #isStopped = false;

  constructor(disk: Disk, context: MonitorContext) {
    this.#disk = disk;
    this.#context = context;
  }

  /**
   * Brings the disk's state and space up to date. Ends within the disk timeout, and never fails.
   * @param seen what lies at its path, if that has just been looked at
   */
  async probe(seen?: Identity): Promise<void> {
    // A probe that is under way may have seen what is no longer so.
    await this.#probing;
    await this.probeOnce(seen);
  }

  /** Like `probe`, but joins a probe that is already under way. */
  probeOnce(seen?: Identity): Promise<void> {
    const disk = this.#disk;
    const { clock, diskTimeoutMs } = disk.context;
    let startMs = clock.steadyMs();
    const isResting = !disk.queue.isIdle || startMs < this.#notBeforeMs;
    if (this.#isStopped || (disk.state === 'hung' && isResting)) return Promise.resolve();
    return (this.#probing ??= new Promise((resolve) => {
      let hasPinged = seen !== undefined;
      const deadlineMs = () => {
        const mayWait = disk.state !== 'hung' && (hasPinged || this.#isServerWaking(startMs));
        return startMs + Math.max(PING_TIMEOUT_MS, mayWait ? diskTimeoutMs : 0);
      };
      const cancel = atDeadline(clock, deadlineMs, () => {
        this.#declareHung(STOPPED);
        resolve();
      });
      const { backend } = disk;
      this.ownFailure = undefined;
      void disk
        .outlastShortage('read', async () => {
          // Each try gets the whole time, so that a want of descriptors never makes a disk hung.
          startMs = clock.steadyMs();
          if (!hasPinged) await backend.ping();
          hasPinged = true;
          await this.#look(backend, seen);
        })
        .catch((error: unknown) => {
          if (causeOf(error) === 'ours') this.ownFailure = error;
          else if (disk.backend === backend) this.setState('offline', errorMessage(error));
        })
        .finally(() => {
          cancel();
          this.#probing = undefined;
          resolve();
        });
    }));
  }

  /** A server that takes one call at a time holds a ping behind a call that is waking a disk. */
  #isServerWaking(pingMs: number): boolean {
    return this.#context.all.some(
      ({ space, queue }) =>
        space.device === this.#disk.space.device &&
        queue.mayBeWaking &&
        queue.busySinceMs <= pingMs + PING_OVERTAKEN_MS,
    );
  }

  async #look(backend: Backend, seen: Identity | undefined): Promise<void> {
    const disk = this.#disk;
    if (disk.isOnline && (await this.#isUnchanged(backend).catch(unlessOurFault(false)))) {
      if (!disk.isReadOnly) await this.#measure(backend);
      if (!disk.health.isFailing || this.#wasFailing) return;
      this.#wasFailing = true;
      return this.#context.noteSeen(disk, 'failing');
    }
    const [state, reason] = await this.#examine(backend, seen ?? (await identify(backend)));
    // It still has its share of a filesystem that other disks may lie on too.
    if (state === 'wiped') await this.#measure(backend);
    // While we looked, it may have been found somewhere else.
    if (disk.backend !== backend) return;
    this.setState(state, reason);
    if (!disk.isOnline) return;
    this.#setReadOnly(this.#condition?.isReadOnly === true);
    this.#context.noteAdopted(disk);
  }

  async #isUnchanged(backend: Backend): Promise<boolean> {
    const disk = this.#disk;
    const askedMs = disk.context.clock.steadyMs();
    const condition = await backend.condition();
    const before = this.#condition;
    if (condition.filesystem !== before?.filesystem) return false;
    if (condition.isReadOnly !== disk.isReadOnly) return false;
    // Reads through the page cache do not show whether they reached the device. Its counters do.
    const { deviceReads } = condition;
    if (
      deviceReads.length > 0 &&
      deviceReads.every((count, at) => count !== before.deviceReads[at])
    ) {
      disk.queue.noteSpinningAt(before.askedMs);
    }
    this.#condition = { ...condition, askedMs };
    if (!disk.isReadOnly) return (await this.#lock?.isIntact()) ?? false;
    // A filesystem that has shut down refuses this.
    await (await backend.open(LABEL_NAME, { mode: 'read' })).close();
    return true;
  }

  async #measure(backend: Backend): Promise<void> {
    const disk = this.#disk;
    const atBytesWritten = disk.health.bytesWritten;
    disk.space = { ...(await backend.space()), atBytesWritten };
    this.#context.noteSeen(disk);
  }

  /** Decides the disk's state from what lies at its path, and takes it into use if it is ours. */
  async #examine(backend: Backend, seen: Identity): Promise<Classification> {
    const disk = this.#disk;
    if (seen.kind === 'hung') return ['hung', 'it does not answer'];
    if (seen.kind === 'unreadable') return ['offline', seen.reason];
    const mountPoint = await backend.mountPoint();
    const askedMs = disk.context.clock.steadyMs();
    const condition = await backend.condition();
    const classification = classify(seen, disk.member, mountPoint, this.#context);
    const [state, , found] = classification;
    if (found !== undefined) this.#context.noteMisplaced(disk, found);
    if (state !== 'online') return classification;

    await this.#measure(backend);
    this.#release();
    const lock = await backend.lock(disk.folder, LABEL_NAME);
    if (!lock) return ['foreign', IN_USE];
    this.#lock = lock;
    this.#condition = { ...condition, askedMs };
    disk.member = { ...disk.member, mountPoint };
    disk.health.endRest();
    if (this.#isStopped || condition.isReadOnly) this.#release();
    else await lock.isIntact();
    return classification;
  }

  /** Closes all that is open on the disk. What lies at its path from now on may be a copy. */
  #release(): void {
    const disk = this.#disk;
    disk.closeFiles();
    const released = this.#lock?.release();
    if (released) disk.queue.runEventually(() => released);
    this.#lock = undefined;
  }

  #setReadOnly(isReadOnly: boolean): void {
    const disk = this.#disk;
    if (disk.isReadOnly === isReadOnly) return;
    disk.isReadOnly = isReadOnly;
    this.#context.noteSeen(disk, isReadOnly ? 'read-only' : 'writable');
  }

  setState(state: DiskState, reason: string): void {
    const disk = this.#disk;
    const wasOnline = disk.isOnline;
    disk.reason = reason;
    if (state !== 'online' && (wasOnline || this.#lock)) this.#release();
    if (state === disk.state || this.#isStopped) return;
    disk.state = state;
    disk.isReadOnly = false;
    if (wasOnline) disk.lostMs = disk.context.clock.steadyMs();
    const isBack = disk.isOnline && !disk.isBeingRestored;
    this.#context.noteSeen(disk, wasOnline ? 'lost' : isBack ? 'back' : undefined);
  }

  /** For a disk that no longer answers in time. One that does answer, slowly, is left for a while. */
  giveUp(reason: string): void {
    const disk = this.#disk;
    if (disk.queue.isIdle) this.#notBeforeMs = disk.context.clock.steadyMs() + SLOW_DISK_BACKOFF_MS;
    disk.health.lateWrites = 0;
    this.#declareHung(reason);
  }

  #declareHung(reason: string): void {
    this.setState('hung', reason);
    this.#disk.queue.abandon(`${this.#disk.path} is hung`);
  }

  /** Lets go of the disk for good. */
  stop(): void {
    this.#isStopped = true;
    this.#release();
    this.#disk.state = 'offline';
  }
}
