import type { Disk } from '../../disk/disk.js';
import type { Parts } from '../parts.js';
import { repairSegments, prioritize } from './prioritize.js';
import { runInBackground } from '../background-tasks.js';
import type { Task } from '../task-scheduler.js';

const RETRY_MS = 60_000;

/**
 * Reads again the segments that the index counts as lost, and clears the mark where they read well.
 * A disk that has come back may hold what was missing, and older releases set the mark on a timeout
 * or a want of descriptors.
 */
export class LostDataCheck {
  readonly #parts: Parts;
  readonly #maySpare: (disk: Disk | undefined) => boolean;
  #dueMs = Infinity;
  #isRunning = false;

  /** @param maySpare whether the shards of a disk that cannot take them may go to another */
  constructor(parts: Parts, maySpare: (disk: Disk | undefined) => boolean) {
    this.#parts = parts;
    this.#maySpare = maySpare;
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** Has the next tick begin a check. */
  recheck(): void {
    this.#dueMs = 0;
  }

  /** To be called every few seconds. */
  tick(): void {
    const { clock, diskSet } = this.#parts;
    if (this.#isRunning || diskSet.readOnly || clock.steadyMs() < this.#dueMs) return;
    this.#dueMs = Infinity;
    if (!this.#isAnyMarked()) return;
    this.#isRunning = true;
    let isSettled = false;
    const work = async (task: Task) => void (isSettled = await this.#check(task));
    void runInBackground(this.#parts, 'rebuilding', work).then(() => {
      this.#isRunning = false;
      if (!isSettled) this.#dueMs = Math.min(this.#dueMs, clock.steadyMs() + RETRY_MS);
    });
  }

  #isAnyMarked(): boolean {
    const { segments } = this.#parts.index;
    return (
      segments.withLostData().length > 0 ||
      segments.grids().some(({ shape, missing }) => !shape.decodable(missing))
    );
  }

  /** Returns false if an error left it in doubt whether some data is lost. */
  async #check(task: Task): Promise<boolean> {
    const parts = this.#parts;
    const marked = prioritize(parts).filter(({ id }) => {
      const segment = parts.index.segments.get(id);
      return segment && (segment.lost.length > 0 || !segment.shape.decodable(segment.missing));
    });
    const options = { mayRestore: () => false, maySpare: this.#maySpare };
    const results = await repairSegments(parts, marked, () => options, task);
    return [...results.values()].every(({ errors }) => errors.length === 0);
  }
}
