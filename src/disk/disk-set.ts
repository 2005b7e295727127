import { EventEmitter } from 'node:events';
import { type Clock, LATE_TIMER_MS, withTimeout } from '../base/clock.js';
import type { PoolEvent } from '../base/events.js';
import { cachedFilesPerDisk } from './descriptors.js';
import { Disk, type DiskContext } from './disk.js';
import type { Member, PoolState } from './label.js';
import type { BackendAt } from './backend.js';
import { DiskMonitor, type DiskEvent, type MonitorContext } from './disk-monitor.js';
import { alertFor } from './disk-alerts.js';
import { findSharedSpace } from './shared-space.js';
import type { Identity } from './identify.js';

/** The threads of Node's pool that disks may hold, of the 128 that the launcher asks for. */
const THREADS = 120;
/** How long one call to an awake disk may take. When half the disks are slow at once, it is doubled. */
const CALL_TIMEOUT_MS = 20_000;
const PROBE_EVERY_MS = 2000;
/** `probeAll` waits this long, which is enough to find a server dead. Slower probes go on by themselves. */
const PROBE_ALL_TIMEOUT_MS = 7000;
const SHARED_SPACE_EVERY_MS = 60_000;
const SHARED_SPACE_TRIES = 3;
const RELEASE_TIMEOUT_MS = 5000;

export interface DiskSetOptions {
  pool: string;
  clock: Clock;
  readOnly: boolean;
  diskTimeoutMs: number;
  descriptorLimit: () => number;
  backendAt: BackendAt;
}

interface DiskSetEvents {
  /** Something has happened to a disk that its owner should hear of. */
  alert: [event: PoolEvent];
  /** A disk has been taken into use, and may lack shards. */
  adopted: [disk: Disk];
  /** The members, or their paths, have changed. */
  membersChanged: [];
}

/** The pool's disks: where each is and in what state. It probes them until it is closed. */
export class DiskSet extends EventEmitter<DiskSetEvents> implements DiskContext, MonitorContext {
  readonly pool: string;
  readonly clock: Clock;
  readOnly: boolean;
  readonly diskTimeoutMs: number;
  readonly width: number;
  readonly backendAt: BackendAt;
  /** Rises whenever a disk's state or space has been seen anew. */
  version = 0;
  readonly #descriptorLimit: number;
  readonly #disks = new Map<number, Disk>();
  readonly #monitors = new Map<Disk, DiskMonitor>();
  #sharedSpaceDueMs = 0;
  /** The calls and closes that were under way when the set was closed. */
  #lastCalls: Promise<unknown>[] = [];
  #cancelWatch: (() => void) | undefined;

  /** @param state what the labels say now. `LabelWriter` keeps it current. */
  constructor(
    options: DiskSetOptions,
    public state: PoolState,
  ) {
    super();
    this.backendAt = options.backendAt;
    ({ pool: this.pool, clock: this.clock, readOnly: this.readOnly } = options);
    this.diskTimeoutMs = options.diskTimeoutMs;
    this.#descriptorLimit = options.descriptorLimit();
    this.width = Math.max(1, Math.min(4, Math.floor(THREADS / state.members.length) - 1));
    for (const member of state.members) this.add(member);
    this.#watchOver();
  }

  #watchOver(): void {
    const dueMs = this.clock.steadyMs() + PROBE_EVERY_MS;
    this.#cancelWatch = this.clock.after(PROBE_EVERY_MS, () => {
      this.#watchOver();
      const nowMs = this.clock.steadyMs();
      // If this process was held up, calls that seem stuck may have ended long ago.
      if (nowMs - dueMs < LATE_TIMER_MS) this.#giveUpOnStuck();
      for (const [disk, monitor] of this.#monitors) {
        disk.shards.closeIdle();
        void monitor.probeOnce();
      }
      if (nowMs >= this.#sharedSpaceDueMs) void this.findSharedSpace();
    });
  }

  get all(): Disk[] {
    return [...this.#disks.values()];
  }

  get(number: number): Disk | undefined {
    return this.#disks.get(number);
  }

  add(member: Member): Disk {
    const disk = new Disk(this, member, this.backendAt(member.path));
    this.#disks.set(member.number, disk);
    this.#monitors.set(disk, new DiskMonitor(disk, this));
    this.version++;
    return disk;
  }

  remove(disk: Disk): void {
    this.#monitors.get(disk)?.stop();
    this.#disks.delete(disk.number);
    this.#monitors.delete(disk);
    this.version++;
  }

  get cachedFilesPerDisk(): number {
    return cachedFilesPerDisk(this.#descriptorLimit, this.#disks.size);
  }

  closeCachedFiles(): void {
    for (const disk of this.#disks.values()) disk.shards.closeIdle(0);
  }

  recheck(disk: Disk): void {
    if (disk.isOnline) void this.#monitors.get(disk)?.probeOnce();
  }

  giveUp(disk: Disk, reason: string): void {
    this.#monitors.get(disk)?.giveUp(reason);
  }

  #giveUpOnStuck(): void {
    const stuck = this.all.filter(
      ({ queue }) => queue.stuckMs > CALL_TIMEOUT_MS && !queue.mayBeWaking,
    );
    for (const disk of stuck) {
      if (2 * stuck.length < this.#disks.size || disk.queue.stuckMs > 2 * CALL_TIMEOUT_MS) {
        this.giveUp(disk, 'it stopped answering');
      }
    }
  }

  async probeAll(): Promise<void> {
    const probes = Promise.all(this.all.map((disk) => this.probe(disk)));
    await withTimeout<unknown>(this.clock, PROBE_ALL_TIMEOUT_MS, probes, undefined);
  }

  /** See `DiskMonitor.probe`. */
  async probe(disk: Disk, seen?: Identity): Promise<void> {
    await this.#monitors.get(disk)?.probe(seen);
  }

  /** Throws if a disk's state is not known because we were short of descriptors or memory. */
  assertProbed(): void {
    for (const { ownFailure } of this.#monitors.values()) if (ownFailure) throw ownFailure as Error;
  }

  /** Works out which network disks lie on one filesystem. */
  async findSharedSpace(): Promise<void> {
    this.#sharedSpaceDueMs = this.clock.steadyMs() + SHARED_SPACE_EVERY_MS;
    const online = this.all.filter((disk) => disk.isOnline);
    for (let tries = 0; tries < SHARED_SPACE_TRIES; tries++) {
      if (await findSharedSpace(this.clock, online)) break;
    }
    this.version++;
  }

  /** The disks that draw on the same room as this one, itself included. */
  sharersOf(disk: Disk): Disk[] {
    const { spaceId } = disk;
    return spaceId === undefined ? [disk] : this.all.filter((other) => other.spaceId === spaceId);
  }

  noteSeen(disk: Disk, event?: DiskEvent): void {
    this.version++;
    if (event) this.emit('alert', alertFor(disk, event));
  }

  noteAdopted(disk: Disk): void {
    if (disk.space.isRemote) this.#sharedSpaceDueMs = 0;
    this.emit('adopted', disk);
  }

  /** If the member that was found is not online elsewhere, the two exchange their paths. */
  noteMisplaced(disk: Disk, found: number): void {
    const other = this.#disks.get(found);
    if (!other || other.isOnline) return;
    this.#monitors.get(disk)?.setState('offline', `its path holds disk ${found}`);
    [disk.backend, other.backend] = [other.backend, disk.backend];
    const { path, mountPoint } = disk.member;
    disk.member = { ...disk.member, path: other.member.path, mountPoint: other.member.mountPoint };
    other.member = { ...other.member, path, mountPoint };
    this.noteMembersChanged();
  }

  noteMembersChanged(): void {
    this.emit('membersChanged');
  }

  /** Raises the alerts for what was found while the pool was being opened. */
  announceTrouble(): void {
    for (const disk of this.all) {
      if (!disk.isWritable) {
        this.emit('alert', alertFor(disk, disk.isOnline ? 'read-only' : 'lost'));
      }
    }
  }

  /** Gives up the disks' locks at once, and begins to close their files. */
  close(): void {
    this.#cancelWatch?.();
    for (const [disk, monitor] of this.#monitors) {
      const isHung = disk.state === 'hung';
      monitor.stop();
      if (!isHung) this.#lastCalls.push(disk.queue.drained());
    }
  }

  /** After `close`: resolves once the files are closed, so that the disks can be unmounted. */
  async released(): Promise<void> {
    await withTimeout<unknown>(
      this.clock,
      RELEASE_TIMEOUT_MS,
      Promise.all(this.#lastCalls),
      undefined,
    );
  }
}
