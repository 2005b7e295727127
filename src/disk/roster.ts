import type { Clock } from '../base/clock.js';
import { errorMessage } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import { Disk, type DiskContext } from './disk.js';
import { LABEL_NAME, type Member, type PoolState, hasDiverged } from './label.js';
import type { Medium, MediumAt } from './medium.js';
import { type Sighting, sight } from './sighting.js';
import type { DiskState } from './state.js';

/** The threads of Node's pool that disks may hold, of the 128 that the launcher asks for. */
const THREADS = 120;
/** A look at a disk touches only cached names, so it need not wait for the disk to spin up. */
const PROBE_PATIENCE_MS = 5000;
/** For any one call; twice as long when other disks are slow too, and the machine may be to blame. */
const CALL_PATIENCE_MS = 20_000;
const PROBE_EVERY_MS = 2000;
const CRAWLER_REST_MS = 60_000;

export const IN_USE = 'another process is using it';

export interface RosterOptions {
  pool: string;
  clock: Clock;
  readOnly: boolean;
  mediumAt: MediumAt;
  notify: Notify;
}

/** What the roster keeps about a disk between looks. */
interface Watch {
  /** Of its folder, while it is online. */
  identity?: string;
  unlock?: () => void;
  probe?: Promise<void>;
  notBeforeMs: number;
  wasFailing: boolean;
}

/** The pool's disks: where each is and in what state. It keeps watch until it is closed. */
export class Roster implements DiskContext {
  readonly pool: string;
  readonly clock: Clock;
  readOnly: boolean;
  readonly width: number;
  readonly mediumAt: MediumAt;
  /** False while the pool is being opened, and disks are only being found. */
  isAnnouncing = false;
  /** Called when a disk has come online, and may lack shards. */
  onBack: (disk: Disk) => void = () => undefined;
  /** Called when the members, or their paths, have changed. */
  onMoved: () => void = () => undefined;
  /** Rises whenever a disk's state or space has been seen anew. */
  version = 0;
  readonly #notify: Notify;
  readonly #disks = new Map<number, Disk>();
  readonly #watches = new Map<Disk, Watch>();
  #isClosed = false;
  #cancelWatch: (() => void) | undefined;

  /** @param state the pool's label as it stands, which the publisher keeps current */
  constructor(
    options: RosterOptions,
    public state: PoolState,
  ) {
    ({ mediumAt: this.mediumAt, notify: this.#notify } = options);
    ({ pool: this.pool, clock: this.clock, readOnly: this.readOnly } = options);
    this.width = Math.max(1, Math.min(4, Math.floor(THREADS / state.members.length) - 1));
    for (const member of state.members) this.add(member);
    this.#watchOver();
  }

  #watchOver(): void {
    this.#cancelWatch = this.clock.after(PROBE_EVERY_MS, () => {
      this.#watchOver();
      this.#giveUpOnStuck();
      for (const disk of this.all) {
        disk.shards.closeIdle();
        void this.#probeOnce(disk);
      }
    });
  }

  get diskCount(): number {
    return this.#disks.size;
  }

  get all(): Disk[] {
    return [...this.#disks.values()];
  }

  get(number: number): Disk | undefined {
    return this.#disks.get(number);
  }

  add(member: Member): Disk {
    const disk = new Disk(this, member, this.mediumAt(member.path));
    this.#disks.set(member.number, disk);
    this.#watches.set(disk, { notBeforeMs: 0, wasFailing: false });
    this.version++;
    return disk;
  }

  remove(disk: Disk): void {
    this.#letGo(disk);
    disk.state = 'offline';
    this.#disks.delete(disk.number);
    this.#watches.delete(disk);
    this.version++;
  }

  suspect(disk: Disk): void {
    if (disk.isOnline) void this.#probeOnce(disk);
  }

  giveUp(disk: Disk, reason: string): void {
    const watch = this.#watches.get(disk);
    if (watch && disk.queue.isIdle) watch.notBeforeMs = this.clock.steadyMs() + CRAWLER_REST_MS;
    this.#setState(disk, 'hung', reason);
    disk.health.lateWrites = 0;
    disk.queue.abandon(`${disk.path} is hung`);
  }

  #giveUpOnStuck(): void {
    const stuck = this.all.filter((disk) => disk.queue.stuckMs > CALL_PATIENCE_MS);
    for (const disk of stuck) {
      if (2 * stuck.length < this.#disks.size || disk.queue.stuckMs > 2 * CALL_PATIENCE_MS) {
        this.giveUp(disk, 'it stopped answering');
      }
    }
  }

  async probeAll(): Promise<void> {
    await Promise.all(this.all.map((disk) => this.probe(disk)));
  }

  /**
   * Brings a disk's state and space up to date. Ends in good time, and never fails.
   * @param seen what lies at its path, if that has just been looked at
   */
  async probe(disk: Disk, seen?: Sighting): Promise<void> {
    // A look that is under way may have seen what is no longer so.
    await this.#watches.get(disk)?.probe;
    await this.#probeOnce(disk, seen);
  }

  #probeOnce(disk: Disk, seen?: Sighting): Promise<void> {
    const watch = this.#watches.get(disk);
    const { medium } = disk;
    if (!watch || this.#isClosed) return Promise.resolve();
    const isResting = !disk.queue.isIdle || this.clock.steadyMs() < watch.notBeforeMs;
    if (disk.state === 'hung' && isResting) return Promise.resolve();
    return (watch.probe ??= new Promise((resolve) => {
      const cancel = this.clock.after(PROBE_PATIENCE_MS, () => {
        this.#setState(disk, 'hung', 'it stopped answering');
        disk.queue.abandon(`${disk.path} is hung`);
        resolve();
      });
      void this.#look(disk, medium, watch, seen)
        .catch((error: unknown) => this.#setState(disk, 'offline', errorMessage(error)))
        .finally(() => {
          cancel();
          watch.probe = undefined;
          resolve();
        });
    }));
  }

  async #look(disk: Disk, medium: Medium, watch: Watch, seen?: Sighting): Promise<void> {
    if (disk.isOnline && (await this.#isUnchanged(disk, medium, watch))) {
      await this.#measure(disk, medium);
      this.#reportIfFailing(disk, watch);
    } else if (await this.#adopt(disk, medium, seen ?? (await sight(medium)))) {
      this.onBack(disk);
    }
  }

  async #isUnchanged(disk: Disk, medium: Medium, watch: Watch): Promise<boolean> {
    try {
      await medium.stat(LABEL_NAME);
      return (await medium.stat(disk.folder)).identity === watch.identity;
    } catch {
      return false;
    }
  }

  async #measure(disk: Disk, medium: Medium): Promise<void> {
    const atBytesWritten = disk.health.bytesWritten;
    disk.space = { ...(await medium.space()), atBytesWritten };
    this.version++;
  }

  #reportIfFailing(disk: Disk, watch: Watch): void {
    if (!disk.health.isFailing || watch.wasFailing) return;
    watch.wasFailing = true;
    const { read, write, checksum } = disk.health.errors;
    this.#notify({
      type: 'disk-failing',
      level: 'warning',
      disk: disk.path,
      message:
        `Disk ${disk.path} may be going bad: ${read} read, ${write} write and ${checksum} ` +
        `checksum errors, and ${Math.round(disk.health.latencyMs)} ms for a read.`,
    });
  }

  /** Sets a disk's state from what lies at its path. Returns whether it is online. */
  async #adopt(disk: Disk, medium: Medium, sighting: Sighting): Promise<boolean> {
    const [state, reason] = await this.#judge(disk, medium, sighting);
    // It still has its share of a filesystem that other disks may lie on too.
    if (state === 'wiped') await this.#measure(disk, medium);
    // While we looked, it may have been found somewhere else.
    if (disk.medium !== medium) return false;
    this.#setState(disk, state, reason);
    return disk.isOnline;
  }

  async #judge(disk: Disk, medium: Medium, seen: Sighting): Promise<[DiskState, string]> {
    switch (seen.kind) {
      case 'hung':
        return ['hung', 'it does not answer'];
      case 'unreadable':
        return ['offline', seen.reason];
      case 'occupied':
        return ['foreign', 'its path holds other files'];
      case 'newer':
        return ['foreign', seen.refusal.message];
      case 'empty':
        return (await medium.mountPoint()) === disk.member.mountPoint
          ? ['wiped', 'it was deleted or emptied']
          : ['offline', `nothing is mounted at ${disk.member.mountPoint}`];
    }
    if (seen.pool !== this.pool) return ['foreign', 'its path holds a disk of another pool'];
    if (seen.label && hasDiverged(seen.label.state, this.state)) {
      return ['foreign', 'it has been written to apart from the other disks'];
    }
    if (seen.disk !== disk.number) {
      if (seen.label && seen.hasFolder) this.#swapIfAbsent(disk, seen.disk);
      return ['foreign', `its path holds disk ${seen.disk}, or a copy of it`];
    }
    if (!seen.label) return ['wiped', 'its label is missing or damaged'];
    if (!seen.hasFolder) return ['wiped', 'its shard files were deleted'];
    return (await this.#takeUp(disk, medium)) ? ['online', ''] : ['foreign', IN_USE];
  }

  #swapIfAbsent(disk: Disk, found: number): void {
    const other = this.#disks.get(found);
    if (!other || other.isOnline) return;
    this.#setState(disk, 'offline', `its path holds disk ${found}`);
    [disk.medium, other.medium] = [other.medium, disk.medium];
    const { path, mountPoint } = disk.member;
    disk.member = { ...disk.member, path: other.member.path, mountPoint: other.member.mountPoint };
    other.member = { ...other.member, path, mountPoint };
    this.onMoved();
  }

  async #takeUp(disk: Disk, medium: Medium): Promise<boolean> {
    const watch = this.#watches.get(disk);
    this.#letGo(disk);
    const { identity } = await medium.stat(disk.folder);
    const mountPoint = await medium.mountPoint();
    await this.#measure(disk, medium);
    const unlock = await medium.lock(disk.folder);
    if (!unlock || !watch || this.#isClosed) {
      unlock?.();
      return false;
    }
    Object.assign(watch, { identity, unlock });
    disk.member = { ...disk.member, mountPoint };
    disk.health.endRest();
    return true;
  }

  #letGo(disk: Disk): void {
    const watch = this.#watches.get(disk);
    disk.generation++;
    disk.hasBallast = false;
    disk.shards.closeIdle(0);
    watch?.unlock?.();
    if (watch) watch.unlock = undefined;
  }

  #setState(disk: Disk, state: DiskState, reason: string): void {
    const before = disk.state;
    disk.reason = reason;
    if (state === before || this.#isClosed || !this.#watches.has(disk)) return;
    disk.state = state;
    this.version++;
    if (state !== 'online') this.#letGo(disk);
    if (before === 'online') disk.lostMs = this.clock.steadyMs();
    const isNews = before === 'online' || (state === 'online' && !disk.isBeingRestored);
    if (this.isAnnouncing && isNews) this.announce(disk);
  }

  announce(disk: Disk): void {
    const { path, state } = disk;
    this.#notify(
      disk.isOnline
        ? { type: 'disk-back', level: 'info', disk: path, message: `Disk ${path} is back.` }
        : {
            type: 'disk-lost',
            level: 'error',
            disk: path,
            message: `Disk ${path} is ${state}: ${disk.reason}.`,
          },
    );
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelWatch?.();
    for (const disk of this.all) {
      this.#letGo(disk);
      disk.state = 'offline';
    }
  }
}
