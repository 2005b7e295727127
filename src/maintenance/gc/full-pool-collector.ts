import type { Committer } from '../../commit/committer.js';
import type { Admission } from '../../fs/data/admission.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BackgroundTasks } from '../background-tasks.js';
import type { Task } from '../task.js';
import type { Compactor } from './compactor.js';
import type { JournalTrimmer } from './journal-trimmer.js';
import type { Reclaimer } from './reclaimer.js';

/** Before a write fails with ENOSPC, segments are compacted up to this share of live bytes. */
const COMPACT_UP_TO = 0.9;
/** At least this much room is made, which is more than the largest write that the kernel sends. */
const MIN_ROOM_BYTES = 2 * 2 ** 20;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  admission: Admission;
  trimmer: JournalTrimmer;
  reclaimer: Reclaimer;
  compactor: Compactor;
  background: BackgroundTasks;
}

/** The last resort of a write that finds the pool full: gives back dead space while it waits. */
export class FullPoolCollector {
  readonly #deps: Dependencies;
  #running: Promise<void> | undefined;
  /** The count of commits when it last ran. Until something changes, there is no more to gain. */
  #lastRunAt = -1;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** What to wait for before trying the write again, if there may be anything to gain. */
  makeRoom(): Promise<void> | undefined {
    const { index, committer, background } = this.#deps;
    if (committer.count === this.#lastRunAt && index.log.pendingCount === 0) return this.#running;
    const run = async () => {
      if (!committer.problem) await background.run('compacting', (task) => this.#collect(task));
    };
    return (this.#running ??= run().finally(() => {
      this.#running = undefined;
      this.#lastRunAt = committer.count;
      background.scheduler.isUrgent = false;
    }));
  }

  /** Gives back dead space, the cheapest first, until one more segment would fit. */
  async #collect(task: Task): Promise<void> {
    const { index, store, committer, admission, trimmer, reclaimer, compactor } = this.#deps;
    const hasRoom = () => admission.hasRoomFor(Math.max(store.segmentLimitBytes, MIN_ROOM_BYTES));
    this.#deps.background.scheduler.isUrgent = true;
    await committer.commit();
    await task.step((step) => reclaimer.deleteEmptySegments(step));
    await store.diskSet.probeAll();
    const { storedBytes, liveBytes } = index.segments.dataTotals();
    const deadBytes = storedBytes - liveBytes - trimmer.checkpointBytes;
    if (hasRoom() || deadBytes < store.segmentLimitBytes / 4) return;
    await trimmer.unpinSegments(task);
    for (const id of compactor.worthCompacting(task, index.segments.sparse(COMPACT_UP_TO))) {
      if (!hasRoom()) await compactor.compact(task, [id]);
    }
  }
}
