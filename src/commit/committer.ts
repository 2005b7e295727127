import { EventEmitter } from 'node:events';
import { IndexDamagedError, PosixError, errorMessage } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import { Mutex } from '../base/mutex.js';
import { deleteBallast } from '../disk/ballast.js';
import type { DiskSet } from '../disk/disk-set.js';
import type { PoolState } from '../disk/label.js';
import { type CommitSources, commit, recordFailedShards } from './commit.js';
import { CommitTimer } from './commit-timer.js';
import type { CommitLock } from './journal.js';

/** A commit begins once this many changes to the index are pending, without waiting for the timer. */
export const MAX_PENDING_CHANGES = 12_000;
/** The disks' ballast files are given up only for a commit with no more data than this. */
const MAX_BYTES_FOR_BALLAST = 32 * 1024;

/**
 * Decides when to commit, and runs one commit at a time for all who wait. commit.ts has the commit
 * itself.
 *
 * When a commit fails nothing is dropped: new writes are refused, and it is tried until it works.
 */
export class Committer extends EventEmitter<{ commit: [] }> {
  /** Why the last commit failed, until one succeeds. */
  problem: PosixError | undefined;
  /** How many tries have failed. Each may have left shard files behind. */
  failures = 0;
  readonly #sources: CommitSources;
  readonly #diskSet: DiskSet;
  readonly #notify: Notify;
  readonly #mutex = new Mutex('commit');
  readonly #timer: CommitTimer;
  readonly #firstSequence: number;
  /** The commit that has been asked for and has not begun. Those who ask meanwhile share it. */
  #next: Promise<void> | undefined;
  #wantsNewSegment = false;
  #isStopped = false;

  constructor(sources: CommitSources, diskSet: DiskSet, notify: Notify) {
    super();
    this.#sources = sources;
    this.#diskSet = diskSet;
    this.#notify = notify;
    this.#firstSequence = sources.journal.sequence;
    this.#timer = new CommitTimer(diskSet.clock, () => void this.commit().catch(() => undefined));
    if (diskSet.readOnly) this.stop();
    sources.index.on('change', () => {
      this.#timer.noteChange();
      if (sources.index.log.pendingCount > MAX_PENDING_CHANGES) this.commitInBackground();
    });
  }

  /** How many frames have been committed since the pool was opened. */
  get count(): number {
    return this.#sources.journal.sequence - this.#firstSequence;
  }

  /**
   * Resolves once every change so far is durable.
   * @param inNewSegment commit even with no changes, as the first frame of a new journal segment
   */
  commit({ inNewSegment = false } = {}): Promise<void> {
    this.#wantsNewSegment ||= inNewSegment;
    return (this.#next ??= this.#commitWithRetry());
  }

  /** Begins a commit that nobody waits for. While commits fail, that is left to the timer. */
  commitInBackground(): void {
    if (!this.problem && !this.#next && !this.#isStopped) this.commit().catch(() => undefined);
  }

  async #commitWithRetry(): Promise<void> {
    for (let tries = 1; ; tries++) {
      try {
        await this.#mutex.runExclusive((lock) => {
          if (tries === 1) this.#next = undefined;
          return this.#commitNow(lock);
        });
        return this.#setProblem(undefined);
      } catch (error) {
        try {
          // A second try goes to new segments, and round the disks that have just failed.
          if (tries > (error instanceof IndexDamagedError ? 2 : 1) || this.#isStopped) throw error;
          await this.#sources.index.usable();
          await this.#prepareRetry();
        } catch (last) {
          const problem = last instanceof PosixError ? last : new PosixError('EIO', String(last));
          this.#setProblem(problem);
          throw problem;
        }
      }
    }
  }

  async #commitNow(lock: CommitLock): Promise<void> {
    const { index, journal, writeBuffer } = this.#sources;
    if (this.#diskSet.readOnly) return;
    const inNewSegment = this.#wantsNewSegment;
    if (inNewSegment) {
      journal.endSegment(lock);
      writeBuffer.endSegments();
    } else if (index.log.pendingCount === 0 && !writeBuffer.hasWork) {
      return this.#timer.noteTaken();
    }
    // Each failed try adds changes to the log, which must not grow for ever.
    if (this.problem) index.log.compactPending();
    this.#wantsNewSegment = false;
    try {
      await commit(lock, this.#sources, () => this.#timer.noteTaken());
    } catch (error) {
      this.#wantsNewSegment ||= inNewSegment;
      throw error;
    }
    this.emit('commit');
  }

  async #prepareRetry(): Promise<void> {
    const diskSet = this.#diskSet;
    this.failures++;
    await diskSet.probeAll();
    // A commit with more data would use up the ballast's room and still fail.
    if (this.#sources.writeBuffer.undurableBytes > MAX_BYTES_FOR_BALLAST) return;
    await Promise.all(diskSet.all.map(deleteBallast));
    await diskSet.probeAll();
  }

  #setProblem(problem: PosixError | undefined): void {
    if (problem && !this.problem) {
      const message = `Changes cannot be committed, and wait in memory: ${errorMessage(problem)}.`;
      this.#notify({ type: 'writes-stalled', level: 'error', message });
    } else if (this.problem && !problem) {
      this.#notify({
        type: 'writes-resumed',
        level: 'info',
        message: 'All changes are committed.',
      });
    }
    this.problem = problem;
    this.#timer.noteOutcome(problem !== undefined);
  }

  /** Runs a task while no commit is under way. The task must not wait for a commit. */
  withLock<Result>(task: (lock: CommitLock) => Result | Promise<Result>): Promise<Result> {
    return this.#mutex.runExclusive(task);
  }

  /** Writes new labels to the disks, with any changes to the pool's state. */
  writeLabels(changes?: Partial<PoolState>): Promise<void> {
    return this.withLock((lock) => this.#sources.journal.writeLabels(lock, changes));
  }

  /** Commits, and closes the segments that are being written, so that they can be repaired or moved. */
  async closeSegments(): Promise<void> {
    this.#sources.writeBuffer.endSegments();
    await this.commit();
    await this.withLock((lock) => {
      recordFailedShards(lock, this.#sources);
      this.#sources.journal.endSegment(lock);
    });
  }

  /** After this, only a caller of `commit` begins a commit. */
  stop(): void {
    this.#isStopped = true;
    this.#timer.stop();
  }
}
