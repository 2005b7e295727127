import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BackgroundTasks } from '../background-tasks.js';
import type { Task } from '../task.js';
import { prioritize } from './prioritize.js';
import type { Rebuilder } from './rebuilder.js';
import type { SegmentRepairer } from './segment-repairer.js';

/** A check that an error left in doubt is made again after this. */
const RETRY_MS = 60_000;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  repairer: SegmentRepairer;
  rebuilder: Rebuilder;
  background: BackgroundTasks;
}

/**
 * Reads again the segments that the index counts as lost, and clears the mark where they read well.
 * A disk that has come back may hold what was missing, and release 0.1 also set the mark on a
 * timeout or a want of descriptors.
 */
export class LostDataCheck {
  isRunning = false;
  readonly #deps: Dependencies;
  #dueMs = Infinity;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Has the next tick begin a check. */
  request(): void {
    this.#dueMs = 0;
  }

  /** To be called every few seconds. */
  tick(): void {
    const { clock, readOnly } = this.#deps.store.diskSet;
    if (this.isRunning || readOnly || clock.steadyMs() < this.#dueMs) return;
    const isAnyMarked = this.#isAnyMarked();
    this.#dueMs = Infinity;
    if (!isAnyMarked) return;
    this.isRunning = true;
    let isSettled = false;
    const work = async (task: Task) => void (isSettled = await this.#check(task));
    void this.#deps.background.run('rebuilding', work).then(() => {
      this.isRunning = false;
      if (!isSettled) this.#dueMs = Math.min(this.#dueMs, clock.steadyMs() + RETRY_MS);
    });
  }

  #isAnyMarked(): boolean {
    const { segments } = this.#deps.index;
    return (
      segments.withLostData().length > 0 ||
      segments.grids().some(({ shape, missing }) => !shape.decodable(missing))
    );
  }

  /** Returns false if an error left it in doubt whether some data is lost. */
  async #check(task: Task): Promise<boolean> {
    const { index, store, repairer, rebuilder } = this.#deps;
    const marked = prioritize(index, store).filter(({ id }) => {
      const segment = index.segments.get(id);
      return segment && (segment.lost.length > 0 || !segment.shape.decodable(segment.missing));
    });
    const options = { maySpare: (disk?: Disk) => rebuilder.isDue(disk) };
    const results = await repairer.repairAll(task, marked, () => options);
    return [...results.values()].every(({ errors }) => errors.length === 0);
  }
}
