import { type Clock, sleep } from '../base/clock.js';
import { IndexDamagedError, PosixError } from '../base/errors.js';
import type { Job, Progress } from '../base/job.js';
import { Mutex } from '../base/mutex.js';
import type { MetadataIndex } from '../meta/metadata-index.js';

/** While users read and write, long work rests this many times as long as it works. */
const REST_WHEN_BUSY = 2;
const LONGEST_REST_MS = 500;

export interface WorkUnderWay extends Progress {
  /** The lines that a repair is using now, as disk numbers. */
  lines: { disk: number; from: number[] }[];
}

/** One piece of long work: what it shows of itself, and how it is paced and stopped. */
export class Task {
  readonly shown: WorkUnderWay;
  /** The least that it rests, as a multiple of its working time. */
  restShare = 0;
  #sinceMs: number;
  #usesSeen: number;

  constructor(
    readonly scheduler: TaskScheduler,
    activity: string,
    readonly signal: AbortSignal,
    readonly onProgress: Job['onProgress'],
  ) {
    this.shown = { activity, doneBytes: 0, totalBytes: 0, lines: [] };
    this.#sinceMs = scheduler.clock.steadyMs();
    this.#usesSeen = scheduler.uses();
  }

  /** Starts a stage of the work. */
  begin(totalBytes: number, activity = this.shown.activity): void {
    Object.assign(this.shown, { activity, totalBytes, doneBytes: 0, lines: [] });
    this.advance(0);
  }

  advance(bytes: number): void {
    const { activity, totalBytes } = this.shown;
    const doneBytes = (this.shown.doneBytes = Math.min(totalBytes, this.shown.doneBytes + bytes));
    this.onProgress?.({ activity, doneBytes, totalBytes });
  }

  /** Lets other work run, and gives way to users. Throws if the task has been stopped. */
  async pause(): Promise<void> {
    const { clock, uses } = this.scheduler;
    const isBusy = uses() !== this.#usesSeen && !this.scheduler.isUrgent;
    const share = Math.max(this.restShare, isBusy ? REST_WHEN_BUSY : 0);
    const restMs = Math.min(LONGEST_REST_MS, share * (clock.steadyMs() - this.#sinceMs));
    this.#usesSeen = uses();
    await sleep(clock, restMs);
    this.#sinceMs = clock.steadyMs();
    this.signal.throwIfAborted();
  }
}

/**
 * Runs upkeep. Long tasks go on side by side, but each does its work in steps, of about a segment,
 * and one step runs at a time. So no segment is repaired, moved or deleted by two at once.
 */
export class TaskScheduler {
  /** Writers are waiting for upkeep, so it does not give way to them. */
  isUrgent = false;
  readonly #mutex = new Mutex();
  readonly #tasks = new Map<Task, Promise<unknown>>();
  readonly #stopping = new AbortController();

  /** @param uses a count that rises while users read and write */
  constructor(
    readonly clock: Clock,
    readonly index: MetadataIndex,
    readonly uses: () => number,
  ) {}

  get underWay(): WorkUnderWay[] {
    return [...this.#tasks.keys()].map((task) => task.shown).filter((work) => work.totalBytes > 0);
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
      await this.index.restored();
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

  /** A step must not wait for another. */
  step<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#mutex.runExclusive(work);
  }

  /** Stops every task, and waits until they have ended. */
  async stop(): Promise<void> {
    this.#stopping.abort(new PosixError('ECANCELED', 'the pool is being closed'));
    await Promise.allSettled(this.#tasks.values());
  }
}
