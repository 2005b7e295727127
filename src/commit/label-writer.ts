import { Mutex } from '../base/mutex.js';
import { Shape } from '../code/shape.js';
import { writeFailure } from '../disk/error-cause.js';
import type { Disk } from '../disk/disk.js';
import { type PoolState, encodeLabel } from '../disk/label.js';
import type { DiskSet } from '../disk/disk-set.js';
import { awaitQuorum } from '../disk/quorum.js';

/**
 * Writes the pool's state into the label of every disk that can be written.
 *
 * Invariant: no disk holds a serial more than one above the last that was published in full.
 * A crash can leave that one on a few disks, which may be away when the pool is next opened. So
 * unless every member is known to hold the same label, the old state is first written again, under
 * its own serial and then under the next. The new state then outranks any label left unseen.
 */
export class LabelWriter {
  readonly #diskSet: DiskSet;
  readonly #mutex = new Mutex('labels');
  /** The disks known to hold the current label. */
  #holders: Set<Disk>;
  /** The disks that took the last label, or undefined unless this process finished writing it. */
  #lastTakers: string | undefined;

  constructor(diskSet: DiskSet, holders: Iterable<Disk>) {
    this.#diskSet = diskSet;
    this.#holders = new Set(holders);
  }

  /** The online disks whose labels are out of date. */
  get behind(): Disk[] {
    return this.#diskSet.all.filter((disk) => disk.isOnline && !this.#holders.has(disk));
  }

  /** The writable disks whose labels are out of date. */
  get stale(): Disk[] {
    return this.behind.filter((disk) => disk.isWritable);
  }

  /** Notes that a disk may no longer hold the current label. */
  markStale(disk: Disk): void {
    this.#holders.delete(disk);
  }

  /**
   * Writes the current label to disks that a crash left one serial behind. Until then, losing the
   * few disks that have it would undo a commit which the index may already have replayed.
   */
  async spread(disks: readonly Disk[]): Promise<void> {
    const attempts = disks.map((disk) => ({ disk, done: disk.writeLabel(this.#labelFor(disk)) }));
    const failures = await awaitQuorum(attempts, ({ size }) => size === 1);
    for (const attempt of attempts) if (!failures.has(attempt)) this.#holders.add(attempt.disk);
  }

  /**
   * Writes a new label to every writable disk.
   * @param changes gives the changes to the pool's state, and is called once the mutex is held
   * @returns the disks that took the label
   */
  publish(changes: () => Partial<PoolState> = () => ({})): Promise<ReadonlySet<Disk>> {
    return this.#mutex.runExclusive(async () => {
      const diskSet = this.#diskSet;
      const writable = diskSet.all.filter((disk) => disk.isWritable);
      const isAgreed = diskSet.all.every((disk) => this.#holders.has(disk) && disk.isWritable);
      const mustOutrank = !isAgreed && this.#lastTakers !== listOf(writable);
      const members = diskSet.all.map((disk) => disk.member);
      const before = diskSet.state;
      const next = { ...before, members, ...changes() };
      this.#lastTakers = undefined;
      if (mustOutrank && before.serial > 0) {
        if (this.stale.length > 0) await this.#write(before, next);
        await this.#write({ ...before, serial: before.serial + 1 }, next);
      }
      await this.#write({ ...next, serial: diskSet.state.serial + 1 }, next);
      this.#lastTakers = listOf(this.#holders);
      return this.#holders;
    });
  }

  /**
   * Writes `state` to the labels. Throws unless the disks that take it are enough to decode the
   * last journal segment of `goal`.
   */
  async #write(state: PoolState, goal: PoolState): Promise<void> {
    const diskSet = this.#diskSet;
    diskSet.state = state;
    this.#holders = new Set();
    const attempts = diskSet.all
      .filter((disk) => disk.isWritable)
      .map((disk) => ({ disk, done: disk.writeLabel(this.#labelFor(disk)) }));
    const newest = goal.journal.at(-1);
    const shape = Shape.parse(newest?.shape ?? goal.shape);
    const lostWithout = (unfinished: { has(attempt: (typeof attempts)[number]): boolean }) => {
      const took = attempts.filter((each) => !unfinished.has(each)).map(({ disk }) => disk.number);
      return newest?.placement.flatMap((disk, at) => (took.includes(disk) ? [] : [at])) ?? [];
    };
    const failures = await awaitQuorum(
      attempts,
      (unfinished) => unfinished.size <= shape.t && lostWithout(unfinished).length <= shape.t,
    );
    this.#holders = new Set(attempts.filter((each) => !failures.has(each)).map(({ disk }) => disk));
    if (!shape.decodable(lostWithout(failures))) throw writeFailure(failures.values(), 'the label');
  }

  #labelFor(disk: Disk): Buffer {
    return encodeLabel({ pool: this.#diskSet.pool, disk: disk.number, state: this.#diskSet.state });
  }

  /** Formats a wiped disk again, if it is still wiped: first its folder, and then its label. */
  restore(disk: Disk): Promise<void> {
    const diskSet = this.#diskSet;
    const remake = async () => {
      await diskSet.probe(disk);
      if (disk.state !== 'wiped') return;
      disk.isBeingRestored = true;
      await disk.call('write', (backend) => backend.makeFolder(disk.folder), { evenIfWiped: true });
      await disk.writeLabel(this.#labelFor(disk), { evenIfWiped: true });
      await diskSet.probe(disk);
      this.#holders.add(disk);
    };
    return this.#mutex.runExclusive(remake).finally(() => (disk.isBeingRestored = false));
  }
}

function listOf(disks: Iterable<Disk>): string {
  return [...disks].map((disk) => disk.number).join();
}
