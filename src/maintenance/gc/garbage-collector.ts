import { unlessIndexDamaged } from '../../base/errors.js';
import { createBallast } from '../../disk/ballast.js';
import type { Throttle } from '../../fs/data/file-data.js';
import { dataBytes } from '../../store/segment.js';
import type { Parts } from '../parts.js';
import {
  checkpoint,
  compactSegments,
  dataTotals,
  deleteEmpty,
  deleteStrays,
  journalFullness,
  unpinSegments,
  worthCompacting,
} from './reclaimer.js';
import { runInBackground } from '../background-tasks.js';
import type { Task } from '../task-scheduler.js';

/** Segments are compacted at this share of live bytes, which keeps use under twice the live size. */
const COMPACT_AT = 0.55;
/** And at this share, before a write is refused for want of room. */
const COMPACT_WHEN_FULL_AT = 0.9;
const BATCH_SEGMENTS = 4;
/** More than any one write. */
const WRITE_BYTES = 2 * 2 ** 20;
const INTERVAL_MS = 1000;

/** Keeps the journal short and dead space small, unasked, and slows writers that outrun it. */
export class GarbageCollector implements Throttle {
  readonly #parts: Parts;
  #round: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #isWasteful = false;
  #squeeze: Promise<void> | undefined;
  /** The commit after which there was last nothing more to give back. */
  #squeezedAt = -1;
  /** The count of failed commits, which may leave files behind, at the last sweep. */
  #sweptAt = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** To be called after each commit. */
  nudge(): void {
    const parts = this.#parts;
    if (parts.scheduler.isStopped) return;
    this.#isWasteful = unlessIndexDamaged(() => this.#isOverLimit()) ?? false;
    this.#cancelTimer ??= parts.clock.after(INTERVAL_MS, () => {
      this.#cancelTimer = undefined;
      void this.#runRound();
    });
  }

  #isOverLimit(): boolean {
    const { store, journal } = this.#parts;
    const { storedBytes, liveBytes } = dataTotals(this.#parts);
    const allowance = store.segmentLimitBytes + 4 * journal.checkpointBytes;
    return storedBytes > 2 * liveBytes + allowance || journalFullness(this.#parts) > 2;
  }

  #runRound(): Promise<void> {
    return (this.#round ??= this.#run((task) => this.#tidy(task)).finally(() => {
      this.#round = undefined;
      this.#isWasteful = false;
      this.#parts.scheduler.isUrgent = false;
    }));
  }

  async #run(work: (task: Task) => Promise<void>): Promise<void> {
    if (!this.#parts.committer.problem) await runInBackground(this.#parts, 'compacting', work);
  }

  /** Does a bounded amount. Its own commits bring the next round, until nothing is left to do. */
  async #tidy(task: Task): Promise<void> {
    const parts = this.#parts;
    if (this.#hasDeadOpenSegment()) await parts.committer.closeSegments();
    if (journalFullness(parts) >= 1 || this.#isJournalLost()) await checkpoint(parts, task);
    await parts.scheduler.step(() => deleteEmpty(parts));
    if (this.#sweptAt !== parts.committer.failures) {
      this.#sweptAt = parts.committer.failures;
      await parts.scheduler.step(() => deleteStrays(parts, task));
    }
    const light = parts.diskSet.all.filter((disk) => disk.isWritable && !disk.hasBallast);
    await Promise.all(light.map(createBallast));
    const sparse = worthCompacting(parts, parts.index.segments.sparse(COMPACT_AT));
    await compactSegments(parts, sparse.slice(0, BATCH_SEGMENTS), task);
  }

  /** After too many losses the index is the only whole copy of the metadata. */
  #isJournalLost(): boolean {
    const { index, journal, store } = this.#parts;
    return [...journal.checkpoint, ...journal.entries].some(({ id }) => {
      const segment = index.segments.get(id);
      return segment && !segment.shape.decodable(store.shardsOf(segment).unavailable());
    });
  }

  #hasDeadOpenSegment(): boolean {
    const { writeBuffer, index } = this.#parts;
    return writeBuffer.writers.some(({ id }) => {
      const segment = index.segments.get(id);
      const storedBytes = segment ? dataBytes(segment.shape, segment.blocks) : 0;
      return storedBytes > 0 && (segment?.liveBytes ?? 0) <= storedBytes * COMPACT_AT;
    });
  }

  whileWasteful(): Promise<void> | undefined {
    if (!this.#isWasteful) return undefined;
    this.#parts.scheduler.isUrgent = true;
    return this.#runRound();
  }

  beforeRefusing(): Promise<void> | undefined {
    const { committer, index, scheduler } = this.#parts;
    if (committer.count === this.#squeezedAt && index.pending === 0) return this.#squeeze;
    return (this.#squeeze ??= this.#run((task) => this.#makeRoom(task)).finally(() => {
      this.#squeeze = undefined;
      this.#squeezedAt = committer.count;
      scheduler.isUrgent = false;
    }));
  }

  /** Gives back dead space, the cheapest first, until a segment more would fit. */
  async #makeRoom(task: Task): Promise<void> {
    const parts = this.#parts;
    const { committer, fileData, index, journal, diskSet, store, scheduler } = parts;
    const hasRoom = () =>
      fileData.admission.hasRoomFor(Math.max(store.segmentLimitBytes, WRITE_BYTES));
    scheduler.isUrgent = true;
    await committer.commit();
    await scheduler.step(() => deleteEmpty(parts));
    await diskSet.probeAll();
    const { storedBytes, liveBytes } = dataTotals(parts);
    const deadBytes = storedBytes - liveBytes - journal.checkpointBytes;
    if (hasRoom() || deadBytes < store.segmentLimitBytes / 4) return;
    await unpinSegments(parts, task);
    for (const id of worthCompacting(parts, index.segments.sparse(COMPACT_WHEN_FULL_AT))) {
      if (!hasRoom()) await compactSegments(parts, [id], task);
    }
  }

  stop(): void {
    this.#cancelTimer?.();
  }
}
