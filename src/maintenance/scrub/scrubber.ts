import { present } from '../../base/errors.js';
import { shardBytes } from '../../store/segment.js';
import { reportBadShard } from '../repair/bad-shard-alert.js';
import { verifySegment } from '../repair/verify.js';
import { repairSegment } from '../repair/segment-repairer.js';
import type { Parts } from '../parts.js';
import { runInBackground } from '../background-tasks.js';
import type { Task } from '../task-scheduler.js';

/** A scrub rests this many times as long as it reads, even when the pool is otherwise idle. */
const REST_SHARE = 1;
const RETRY_MS = 60_000;

export interface ScrubState {
  /** When the last scrub ended; before the first, when the schedule began. */
  sinceMs: number;
  lastEndedMs: number | null;
  /** For a scrub under way: the last segment done, and how many bad shards it has met. */
  progress: { afterSegment: number; shardsBad: number; shardsRepaired: number } | null;
}

/** Where the record is kept between mounts. Losing it only puts off the next scrub. */
export interface ScrubStateStore {
  read(): ScrubState | undefined;
  write(record: ScrubState): void;
}

/** Reads the whole pool on a schedule, and mends the rot that no read has come upon. */
export class Scrubber {
  /** Null for never. */
  everyMs: number | null = null;
  record: ScrubState | undefined;
  readonly #parts: Parts;
  readonly #stateStore: ScrubStateStore;
  #isRunning = false;
  #notBeforeMs = 0;

  constructor(parts: Parts, stateStore: ScrubStateStore) {
    this.#parts = parts;
    this.#stateStore = stateStore;
    this.record = stateStore.read();
  }

  #keep(record: ScrubState): ScrubState {
    this.#stateStore.write(record);
    return (this.record = record);
  }

  /** To be called every few seconds. Begins or resumes a scrub if one is due. */
  tick(): void {
    const { clock } = this.#parts;
    if (this.everyMs === null || this.#isRunning || clock.steadyMs() < this.#notBeforeMs) return;
    const nowMs = clock.wallMs();
    let { record } = this;
    // The schedule starts now if there was none, or if the clock has been set back.
    if (!record || record.sinceMs > nowMs) {
      record = this.#keep({ lastEndedMs: null, progress: null, ...record, sinceMs: nowMs });
    }
    if (!record.progress && nowMs - record.sinceMs < this.everyMs) return;
    this.#isRunning = true;
    const work = (task: Task) => this.#scrub(present(this.record), task);
    void runInBackground(this.#parts, 'scrubbing', work).then((hasEnded) => {
      this.#isRunning = false;
      if (!hasEnded) this.#notBeforeMs = clock.steadyMs() + RETRY_MS;
    });
  }

  async #scrub(record: ScrubState, task: Task): Promise<void> {
    const parts = this.#parts;
    const progress = { afterSegment: 0, shardsBad: 0, shardsRepaired: 0, ...record.progress };
    await parts.committer.closeSegments();
    const sizes = [...parts.index.segments.all()].map(
      (segment) => [segment.id, segment.shape.n * shardBytes(segment)] as const,
    );
    task.restShare = REST_SHARE;
    task.begin(sizes.reduce((sum, [, bytes]) => sum + bytes, 0));
    for (const [id, bytes] of sizes) {
      if (id > progress.afterSegment) {
        const result = await parts.scheduler.step(() => this.#scrubSegment(id, task));
        progress.afterSegment = id;
        progress.shardsBad += result?.bad.length ?? 0;
        progress.shardsRepaired += result?.repaired.length ?? 0;
        this.#keep({ ...record, progress: { ...progress } });
      }
      task.advance(bytes);
    }
    const endedMs = parts.clock.wallMs();
    this.#keep({ sinceMs: endedMs, lastEndedMs: endedMs, progress: null });
    const { shardsBad, shardsRepaired } = progress;
    parts.notify({
      type: 'scrub-ended',
      level: shardsRepaired < shardsBad ? 'warning' : 'info',
      message: `The scrub has ended. Bad shards: ${shardsBad}. Repaired: ${shardsRepaired}.`,
    });
  }

  async #scrubSegment(id: number, task: Task) {
    const parts = this.#parts;
    const segment = parts.index.segments.get(id);
    if (!segment || parts.store.isOpen(id)) return undefined;
    const scanResult = await verifySegment(parts, segment, task);
    const shards = parts.store.shardsOf(segment);
    const unavailable = shards.unavailable();
    const found = [...scanResult.faults].filter(([position]) => !unavailable.includes(position));
    for (const [position, fault] of found) {
      reportBadShard(parts, shards.diskAt(position), id, fault);
    }
    if (found.length === 0 && segment.lost.length === 0) return undefined;
    return repairSegment(
      parts,
      id,
      { scanResult, mayRestore: () => false, maySpare: () => false },
      task,
    );
  }
}
