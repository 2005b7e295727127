import type { Clock } from '../base/clock.js';
import type { ActivityCounter } from '../base/activity.js';
import { IndexDamagedError, PosixError } from '../base/errors.js';
import type { Job } from '../base/job.js';
import { Mutex } from '../base/mutex.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { type TaskStep, Task, type TaskContext, type TaskProgress } from './task.js';

/**
 * Runs maintenance. Long tasks go on side by side, but each does its work in steps of about one
 * segment, and only one step runs at a time. So two tasks never work on the same segment at once.
 */
export class TaskScheduler implements TaskContext {
  /** Set while writers wait for maintenance, which then does not give way to them. */
  isUrgent = false;
  readonly clock: Clock;
  readonly activity: ActivityCounter;
  readonly segmentMutex = new Mutex('segments');
  readonly #index: MetadataIndex;
  readonly #tasks = new Map<Task, Promise<unknown>>();
  readonly #stopping = new AbortController();

  constructor(clock: Clock, index: MetadataIndex, activity: ActivityCounter) {
    this.clock = clock;
    this.#index = index;
    this.activity = activity;
  }

  get underWay(): TaskProgress[] {
    return [...this.#tasks.keys()]
      .map((task) => task.progress)
      .filter((work) => work.totalBytes > 0);
  }

  get isStopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  /** The work is begun again if the index is rebuilt under it, so it must be able to resume. */
  run<Result>(activity: string, job: Job, work: (task: Task) => Promise<Result>): Promise<Result> {
    const stop = new AbortController();
    const sources = [this.#stopping.signal, ...(job.signal ? [job.signal] : [])];
    const follow = () => stop.abort(sources.find((source) => source.aborted)?.reason);
    for (const source of sources) source.addEventListener('abort', follow);
    if (sources.some((source) => source.aborted)) follow();

    const task = new Task(this, activity, stop.signal, job.onProgress);
    const attempt = async () => {
      await this.#index.usable();
      stop.signal.throwIfAborted();
      return work(task);
    };
    const result = attempt()
      .catch((error: unknown) => {
        if (error instanceof IndexDamagedError) return attempt();
        throw error;
      })
      .finally(() => {
        this.#tasks.delete(task);
        for (const source of sources) source.removeEventListener('abort', follow);
      });
    this.#tasks.set(task, result);
    return result;
  }

  /** Stops every task, and waits until they have ended. */
  async stop(): Promise<void> {
    this.#stopping.abort(new PosixError('ECANCELED', 'the pool is being closed'));
    await Promise.allSettled(this.#tasks.values());
  }

  /** Runs one step though the scheduler has stopped, for the last clean-up of a closing pool. */
  runLastStep<Result>(work: (step: TaskStep) => Promise<Result>): Promise<Result> {
    return new Task(this, 'closing', new AbortController().signal, undefined).step(work);
  }
}
