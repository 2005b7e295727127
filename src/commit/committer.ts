import type { Clock } from '../base/clock.js';
import { IndexDamagedError, PosixError, errorMessage } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import { Mutex } from '../base/mutex.js';
import { deleteBallast } from '../disk/ballast.js';
import type { Commits } from './checkpoint.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { Journal } from './journal.js';
import type { SegmentStore } from '../store/segment-store.js';
import type { WriteBuffer } from './buffer/write-buffer.js';

/** A change is committed once the pool has been quiet for this long, or it has waited this long. */
const QUIET_MS = 500;
const LONGEST_WAIT_MS = 3000;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 8000;
const BALLAST_SERVES_BYTES = 32 * 1024;

/** At these amounts a commit or a sync is begun. At twice as much, writers wait for it. */
const DIRTY_BYTES = 16 * 2 ** 20;
const HELD_BYTES = 24 * 2 ** 20;
const PENDING_CHANGES = 12_000;

export interface CommitterParts {
  store: SegmentStore;
  index: MetadataIndex;
  journal: Journal;
  writeBuffer: WriteBuffer;
  notify: Notify;
}

/**
 * Decides when to commit, and runs one commit at a time for all who wait. A commit takes every
 * change made so far, which is why a crash leaves a prefix of them.
 *
 * When a commit fails nothing is dropped: new writes are refused, and it is tried until it works.
 */
export class Committer implements Commits {
  /** Why the last commit failed, until one succeeds. */
  problem: PosixError | undefined;
  count = 0;
  failures = 0;
  onCommit: () => void = () => undefined;
  readonly #parts: CommitterParts;
  readonly #clock: Clock;
  readonly #mutex = new Mutex();
  #next: Promise<void> | undefined;
  #syncing: Promise<void> | undefined;
  #wantsFresh = false;
  #firstChangeMs: number | undefined;
  #lastChangeMs = 0;
  #retryMs = 0;
  #cancelTimer: (() => void) | undefined;
  #isStopped = false;

  constructor(parts: CommitterParts) {
    this.#parts = parts;
    this.#clock = parts.store.diskSet.clock;
    this.#isStopped = parts.store.diskSet.readOnly;
    parts.index.onChange = () => this.#noteChange();
  }

  #noteChange(): void {
    this.#lastChangeMs = this.#clock.steadyMs();
    this.#firstChangeMs ??= this.#lastChangeMs;
    if (!this.#cancelTimer) this.#wakeIn(QUIET_MS);
    if (this.#parts.index.pending > PENDING_CHANGES) this.#commitUnlessFailing();
  }

  #wakeIn(delayMs: number): void {
    this.#cancelTimer?.();
    if (this.#isStopped) return;
    this.#cancelTimer = this.#clock.after(delayMs, () => {
      this.#cancelTimer = undefined;
      if (this.#firstChangeMs === undefined && !this.problem) return;
      const latestMs = (this.#firstChangeMs ?? 0) + LONGEST_WAIT_MS;
      const waitMs = Math.min(this.#lastChangeMs + QUIET_MS, latestMs) - this.#clock.steadyMs();
      if (waitMs > 1 && !this.problem) this.#wakeIn(waitMs);
      else this.commit().catch(() => undefined);
    });
  }

  #commitUnlessFailing(): void {
    if (!this.problem && !this.#next && !this.#isStopped) this.commit().catch(() => undefined);
  }

  commit({ fresh = false } = {}): Promise<void> {
    this.#wantsFresh ||= fresh;
    return (this.#next ??= this.#commitInTurn());
  }

  async #commitInTurn(): Promise<void> {
    for (let tries = 1; ; tries++) {
      try {
        await this.#mutex.runExclusive(() => {
          if (tries === 1) this.#next = undefined;
          return this.#commitNow();
        });
        return this.#setProblem(undefined);
      } catch (error) {
        try {
          // A second try goes to new segments, and round the disks that have just failed.
          if (tries > (error instanceof IndexDamagedError ? 2 : 1) || this.#isStopped) throw error;
          await this.#parts.index.restored();
          await this.#prepareRetry();
        } catch (last) {
          const problem = last instanceof PosixError ? last : new PosixError('EIO', String(last));
          this.#setProblem(problem);
          throw problem;
        }
      }
    }
  }

  async #prepareRetry(): Promise<void> {
    const { diskSet } = this.#parts.store;
    this.failures++;
    await diskSet.probeAll();
    // It would only be lost to data that needs far more room than it gives.
    if (this.#parts.writeBuffer.undurableBytes > BALLAST_SERVES_BYTES) return;
    await Promise.all(diskSet.all.map(deleteBallast));
    await diskSet.probeAll();
  }

  async #commitNow(): Promise<void> {
    const { store, index, journal, writeBuffer } = this.#parts;
    if (store.diskSet.readOnly) return;
    const isFresh = this.#wantsFresh;
    if (isFresh) {
      journal.endSegment();
      writeBuffer.endSegments();
    }
    if (!isFresh && index.pending === 0 && !writeBuffer.hasWork) {
      this.#firstChangeMs = undefined;
      return;
    }
    await this.#write(isFresh);
    // No fsync returns while the pool would, after a crash, count on a shard that has failed.
    if (this.#recordFailedShards()) {
      await this.#write(false);
      this.#recordFailedShards();
    }
    this.onCommit();
  }

  async #write(isFresh: boolean): Promise<void> {
    const { index, writeBuffer } = this.#parts;
    if (this.problem) index.shortenLog();
    const pending = writeBuffer.cut();
    if (isFresh) this.#wantsFresh = false;
    this.#firstChangeMs = undefined;
    try {
      await pending.write(writeBuffer.sync());
    } catch (error) {
      this.#wantsFresh ||= isFresh;
      throw error;
    }
    this.count++;
  }

  /** Returns whether there were any. */
  #recordFailedShards(): boolean {
    const { index, journal, writeBuffer } = this.#parts;
    if (index.isDamaged) return false;
    const before = index.pending;
    index.change(() => {
      writeBuffer.recordSegments();
      journal.recordSegment();
    });
    writeBuffer.closeEnded();
    return index.pending > before;
  }

  #setProblem(problem: PosixError | undefined): void {
    const { notify } = this.#parts;
    if (problem && !this.problem) {
      const message = `Changes cannot be committed, and wait in memory: ${errorMessage(problem)}.`;
      notify({ type: 'writes-stalled', level: 'error', message });
    } else if (this.problem && !problem) {
      notify({ type: 'writes-resumed', level: 'info', message: 'All changes are committed.' });
    }
    this.problem = problem;
    this.#retryMs = problem ? Math.min(LONGEST_RETRY_MS, 2 * this.#retryMs || FIRST_RETRY_MS) : 0;
    if (problem) this.#wakeIn(this.#retryMs);
  }

  /** Runs a task while no commit is under way. It must not wait for one. */
  between<Result>(task: () => Promise<Result>): Promise<Result> {
    return this.#mutex.runExclusive(task);
  }

  /** Commits, and closes the segments that are being written, so that they can be worked on. */
  async closeSegments(): Promise<void> {
    const { journal, writeBuffer } = this.#parts;
    writeBuffer.endSegments();
    await this.commit();
    await this.between(() => {
      this.#recordFailedShards();
      journal.endSegment();
      return Promise.resolve();
    });
  }

  /** Moves buffered data along. Returns what a writer must wait for, if it must. */
  drain(): Promise<void> | undefined {
    const { index, writeBuffer } = this.#parts;
    if (this.problem) return undefined;
    if (writeBuffer.hasRunsToSend) {
      try {
        writeBuffer.sendRuns();
      } catch {
        // The runs are still dirty, so the commit meets the same trouble, and reports it.
        this.#commitUnlessFailing();
      }
    }
    const { dirtyBytes, heldBytes } = writeBuffer;
    if (dirtyBytes > DIRTY_BYTES) this.#commitUnlessFailing();
    if (heldBytes > HELD_BYTES) {
      this.#syncing ??= writeBuffer
        .sync()
        .catch(() => this.commit())
        .catch(() => undefined)
        .finally(() => (this.#syncing = undefined));
    }
    if (dirtyBytes > 2 * DIRTY_BYTES || index.pending > 2 * PENDING_CHANGES) {
      return this.commit().catch(() => undefined);
    }
    return heldBytes > 2 * HELD_BYTES ? this.#syncing : undefined;
  }

  /** No commit begins unasked after this. */
  stop(): void {
    this.#isStopped = true;
    this.#cancelTimer?.();
  }
}
