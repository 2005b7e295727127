import type { ActivityCounter } from '../base/activity.js';
import { type Clock, sleep } from '../base/clock.js';
import type { Job, Progress } from '../base/job.js';
import type { Mutex, MutexGuard } from '../base/mutex.js';

/** While users read and write, a task rests this many times as long as it works. */
const REST_SHARE_WHEN_BUSY = 2;
const MAX_REST_MS = 500;

export interface TaskProgress extends Progress {
  /** The lines that a repair is using now, as disk numbers. */
  lines: { disk: number; from: number[] }[];
}

/** What a task needs of its scheduler. */
export interface TaskContext {
  readonly clock: Clock;
  readonly activity: ActivityCounter;
  readonly isUrgent: boolean;
  readonly segmentMutex: Mutex<'segments'>;
}

/**
 * A task while it holds the segment lock. Whatever repairs, moves or deletes a segment takes a TaskStep,
 * and so cannot run without the lock. A TaskStep cannot begin another step, which would never start.
 */
export type TaskStep = MutexGuard<'segments'> & Pick<Task, 'signal' | 'progress' | 'pause'>;

/** One piece of long work: the progress that it shows, and how it is paced and stopped. */
export class Task {
  readonly progress: TaskProgress;
  readonly signal: AbortSignal;
  /** The least that it rests, as a multiple of its working time. */
  restShare = 0;
  readonly #context: TaskContext;
  readonly #onProgress: Job['onProgress'];
  #workingSinceMs: number;
  #activitySeen: number;
  #isInStep = false;

  constructor(
    context: TaskContext,
    activity: string,
    signal: AbortSignal,
    onProgress: Job['onProgress'],
  ) {
    this.#context = context;
    this.signal = signal;
    this.#onProgress = onProgress;
    this.progress = { activity, doneBytes: 0, totalBytes: 0, lines: [] };
    this.#workingSinceMs = context.clock.steadyMs();
    this.#activitySeen = context.activity.count;
  }

  /** Whether writers are waiting for maintenance. */
  get isUrgent(): boolean {
    return this.#context.isUrgent;
  }

  /** Starts a stage of the work. */
  begin(totalBytes: number, activity = this.progress.activity): void {
    Object.assign(this.progress, { activity, totalBytes, doneBytes: 0, lines: [] });
    this.advance(0);
  }

  advance(bytes: number): void {
    const { activity, totalBytes } = this.progress;
    const doneBytes = Math.min(totalBytes, this.progress.doneBytes + bytes);
    this.progress.doneBytes = doneBytes;
    this.#onProgress?.({ activity, doneBytes, totalBytes });
  }

  /** Lets other work run, and gives way to users. Throws if the task has been stopped. */
  async pause(): Promise<void> {
    const { clock, activity } = this.#context;
    const isBusy = activity.count !== this.#activitySeen && !this.isUrgent;
    const share = Math.max(this.restShare, isBusy ? REST_SHARE_WHEN_BUSY : 0);
    const restMs = Math.min(MAX_REST_MS, share * (clock.steadyMs() - this.#workingSinceMs));
    this.#activitySeen = activity.count;
    await sleep(clock, restMs);
    this.#workingSinceMs = clock.steadyMs();
    this.signal.throwIfAborted();
  }

  /** Runs `work` with the segment lock held. */
  async step<Result>(work: (step: TaskStep) => Promise<Result>): Promise<Result> {
    if (this.#isInStep) throw new Error('a step would wait for itself');
    const { signal, progress } = this;
    this.#isInStep = true;
    try {
      return await this.#context.segmentMutex.runExclusive((guard) =>
        work({ ...guard, signal, progress, pause: () => this.pause() }),
      );
    } finally {
      this.#isInStep = false;
    }
  }
}
