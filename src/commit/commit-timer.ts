import type { Clock } from '../base/clock.js';

/** Changes are committed once none has come for `QUIET_MS`, or the oldest is `MAX_WAIT_MS` old. */
const QUIET_MS = 500;
const MAX_WAIT_MS = 3000;
/** After a failed commit, the delay before each retry doubles from the first to the maximum. */
const FIRST_RETRY_MS = 1000;
const MAX_RETRY_MS = 8000;

/** Says when a commit is due that no fsync has asked for. */
export class CommitTimer {
  readonly #clock: Clock;
  readonly #onDue: () => void;
  /** When the oldest uncommitted change was made. Undefined while there is none. */
  #firstChangeMs: number | undefined;
  #lastChangeMs = 0;
  /** The delay before the next retry. Zero unless the last commit failed. */
  #retryMs = 0;
  #cancel: (() => void) | undefined;
  #isStopped = false;

  constructor(clock: Clock, onDue: () => void) {
    this.#clock = clock;
    this.#onDue = onDue;
  }

  noteChange(): void {
    this.#lastChangeMs = this.#clock.steadyMs();
    this.#firstChangeMs ??= this.#lastChangeMs;
    if (!this.#cancel) this.#wakeIn(QUIET_MS);
  }

  /** Notes that a commit has taken every change so far. */
  noteTaken(): void {
    this.#firstChangeMs = undefined;
  }

  noteOutcome(hasFailed: boolean): void {
    this.#retryMs = hasFailed ? Math.min(MAX_RETRY_MS, 2 * this.#retryMs || FIRST_RETRY_MS) : 0;
    if (hasFailed) this.#wakeIn(this.#retryMs);
  }

  #wakeIn(delayMs: number): void {
    this.#cancel?.();
    if (this.#isStopped) return;
    this.#cancel = this.#clock.after(delayMs, () => {
      this.#cancel = undefined;
      if (this.#retryMs > 0) return this.#onDue();
      if (this.#firstChangeMs === undefined) return;
      const dueMs = Math.min(this.#lastChangeMs + QUIET_MS, this.#firstChangeMs + MAX_WAIT_MS);
      const waitMs = dueMs - this.#clock.steadyMs();
      if (waitMs > 1) this.#wakeIn(waitMs);
      else this.#onDue();
    });
  }

  stop(): void {
    this.#isStopped = true;
    this.#cancel?.();
  }
}
