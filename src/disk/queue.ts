import type { Clock } from '../base/clock.js';
import { PosixError } from '../base/errors.js';

interface Task {
  start(): Promise<unknown>;
  /** Absent for a task that must run however long it has to wait. */
  reject?: (error: Error) => void;
  startedMs: number;
}

/** Runs one disk's calls, a few at a time, so that a hung disk holds only that many threads. */
export class DiskQueue {
  #waiting: Task[] = [];
  readonly #running = new Set<Task>();

  constructor(
    readonly clock: Clock,
    readonly width: number,
  ) {}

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
    const task = this.#running.size < this.width ? this.#waiting.shift() : undefined;
    if (!task) return;
    task.startedMs = this.clock.steadyMs();
    this.#running.add(task);
    void task.start().then(() => {
      this.#running.delete(task);
      this.#startNext();
    });
  }

  /** Fails every caller at once. Calls that have started go on, and may still use their buffers. */
  abandon(reason: string): void {
    const error = new PosixError('EIO', reason);
    for (const task of [...this.#running, ...this.#waiting]) task.reject?.(error);
    this.#waiting = this.#waiting.filter((task) => !task.reject);
  }

  get isIdle(): boolean {
    return this.#running.size === 0;
  }

  /** How long the oldest call has been running. */
  get stuckMs(): number {
    if (this.isIdle) return 0;
    const [oldest] = this.#running;
    return oldest ? this.clock.steadyMs() - oldest.startedMs : 0;
  }
}
