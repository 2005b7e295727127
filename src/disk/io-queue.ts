import type { Clock } from '../base/clock.js';
import { NoAnswerError } from './error-cause.js';

/** A disk that has rested this long may be asleep. The shortest timer that a drive takes is 5 s. */
const IDLE_MS = 4000;

interface Task {
  start(): Promise<unknown>;
  /** Absent for a task that must run however long it has to wait. */
  reject?: (error: Error) => void;
  startedMs: number;
}

/**
 * Runs one disk's calls, a few at a time, so that a hung disk holds only that many threads.
 *
 * It also tells a disk that is waking from one that hangs, by what the disk did just before. Many
 * calls are answered from a cache while the disk sleeps, so there are two kinds of evidence:
 *
 * - Any read or write that ended shows that the disk is in use. A slow read may then go round it,
 *   which at worst wakes other disks.
 * - Only a call that must have reached the device shows that it is spinning. Without that evidence
 *   the disk is not declared lost until its time to wake has passed.
 */
export class IoQueue {
  /** When the disk last finished waking, or was kept waiting by us. Its delays count from then. */
  excusedMs = -Infinity;
  readonly #clock: Clock;
  readonly #width: number;
  readonly #wakeTimeoutMs: number;
  #waiting: Task[] = [];
  readonly #running = new Set<Task>();
  #onIdle: (() => void)[] = [];
  #usedMs = -Infinity;
  #spinningMs = -Infinity;

  constructor(clock: Clock, width: number, wakeTimeoutMs: number) {
    this.#clock = clock;
    this.#width = width;
    this.#wakeTimeoutMs = wakeTimeoutMs;
  }

  run<Result>(call: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#add({ start: () => call().then(resolve, reject), reject, startedMs: 0 });
    });
  }

  /** For closing files: nobody waits for it, and `abandon` does not drop it. */
  runEventually(call: () => Promise<unknown>): void {
    this.#add({ start: () => call().catch(() => undefined), startedMs: 0 });
  }

  #add(task: Task): void {
    this.#waiting.push(task);
    this.#startNext();
  }

  #startNext(): void {
    const task = this.#running.size < this.#width ? this.#waiting.shift() : undefined;
    if (!task) return;
    task.startedMs = this.#clock.steadyMs();
    this.#running.add(task);
    void task.start().then(() => {
      this.#running.delete(task);
      this.#startNext();
      if (this.isIdle) for (const resolve of this.#onIdle.splice(0)) resolve();
    });
  }

  /** Fails every caller at once. Calls that have started go on, and may still use their buffers. */
  abandon(reason: string): void {
    const error = new NoAnswerError(reason);
    for (const task of [...this.#running, ...this.#waiting]) task.reject?.(error);
    this.#waiting = this.#waiting.filter((task) => !task.reject);
  }

  get isIdle(): boolean {
    return this.#running.size === 0;
  }

  /** Resolves once no call is running. On a hung disk that may be never. */
  async drained(): Promise<void> {
    if (!this.isIdle) await new Promise<void>((resolve) => this.#onIdle.push(resolve));
  }

  /** When the oldest running call began; Infinity if none is running. */
  get busySinceMs(): number {
    for (const oldest of this.#running) return oldest.startedMs;
    return Infinity;
  }

  /** How long the oldest call has been running, not counting a wake that has ended. */
  get stuckMs(): number {
    return Math.max(0, this.#clock.steadyMs() - Math.max(this.busySinceMs, this.excusedMs));
  }

  /** To be called from within a read, write or sync that has succeeded. */
  noteTransfer(hasReachedDevice: boolean): void {
    const nowMs = (this.#usedMs = this.#clock.steadyMs());
    if (!hasReachedDevice) return;
    if (this.mayBeWaking) this.excusedMs = nowMs;
    this.#spinningMs = nowMs;
  }

  /** The device is known to have done some work since this time. */
  noteSpinningAt(sinceMs: number): void {
    if (sinceMs <= this.#spinningMs) return;
    if (this.mayBeWaking) this.excusedMs = this.#clock.steadyMs();
    this.#spinningMs = sinceMs;
  }

  /** A disk that has failed a write gets no more time to wake until it has done real work again. */
  noteFailedWrite(): void {
    this.#spinningMs = Infinity;
  }

  get isInUse(): boolean {
    return this.#clock.steadyMs() - this.#usedMs <= IDLE_MS;
  }

  /** Whether its calls may be waiting for it to spin up. If so, it must not be declared lost. */
  get mayBeWaking(): boolean {
    return this.#isFirstCallSince(this.#spinningMs);
  }

  /** Whether they probably are. If so, a read waits for it and does not go round it. */
  get isLikelyWaking(): boolean {
    return this.#isFirstCallSince(this.#usedMs);
  }

  /** Whether the oldest call began after a rest, and is still within the time to wake. */
  #isFirstCallSince(activeMs: number): boolean {
    const { busySinceMs } = this;
    if (this.isIdle || busySinceMs - activeMs <= IDLE_MS) return false;
    return this.#clock.steadyMs() - busySinceMs < this.#wakeTimeoutMs;
  }
}
