import { unlessIndexDamaged } from '../../base/errors.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';
import type { Committer } from '../../commit/committer.js';
import { createBallast } from '../../disk/ballast.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { dataBytes } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BackgroundTasks } from '../background-tasks.js';
import type { Task } from '../task.js';
import type { Compactor } from './compactor.js';
import type { JournalTrimmer } from './journal-trimmer.js';
import type { Reclaimer } from './reclaimer.js';

/** Segments are compacted up to this share of live bytes, which keeps use under twice the live size. */
const COMPACT_UP_TO = 0.55;
const SEGMENTS_PER_ROUND = 4;
/** A round begins this long after a commit. */
const DELAY_MS = 1000;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  writeBuffer: WriteBuffer;
  committer: Committer;
  trimmer: JournalTrimmer;
  reclaimer: Reclaimer;
  compactor: Compactor;
  background: BackgroundTasks;
}

/** Decides when to reclaim space: after commits, it keeps the journal short and dead space small. */
export class GarbageCollector {
  readonly #deps: Dependencies;
  #round: Promise<void> | undefined;
  #cancelTimer: (() => void) | undefined;
  #isOverLimit = false;
  /** The committer's count of failures when strays were last deleted. */
  #failuresSwept = 0;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    deps.committer.on('commit', () => this.schedule());
  }

  /** Has a round begin soon. */
  schedule(): void {
    const { background, store } = this.#deps;
    if (background.scheduler.isStopped) return;
    this.#isOverLimit = unlessIndexDamaged(() => this.#hasTooMuchGarbage()) ?? false;
    this.#cancelTimer ??= store.diskSet.clock.after(DELAY_MS, () => {
      this.#cancelTimer = undefined;
      void this.#runRound();
    });
  }

  #hasTooMuchGarbage(): boolean {
    const { index, store, trimmer } = this.#deps;
    const { storedBytes, liveBytes } = index.segments.dataTotals();
    const allowanceBytes = store.segmentLimitBytes + 4 * trimmer.checkpointBytes;
    return storedBytes > 2 * liveBytes + allowanceBytes || trimmer.fullness > 2;
  }

  /** What a writer must wait for, if writers are making garbage faster than it is collected. */
  whileOverLimit(): Promise<void> | undefined {
    if (!this.#isOverLimit) return undefined;
    this.#deps.background.scheduler.isUrgent = true;
    return this.#runRound();
  }

  #runRound(): Promise<void> {
    const { background, committer } = this.#deps;
    const round = async () => {
      if (!committer.problem) await background.run('compacting', (task) => this.#collect(task));
    };
    return (this.#round ??= round().finally(() => {
      this.#round = undefined;
      this.#isOverLimit = false;
      background.scheduler.isUrgent = false;
    }));
  }

  /** Does a bounded amount. Its own commits bring the next round, until nothing is left to do. */
  async #collect(task: Task): Promise<void> {
    const { index, store, committer, trimmer, reclaimer, compactor } = this.#deps;
    if (this.#hasSparseOpenSegment()) await committer.closeSegments();
    if (trimmer.fullness >= 1 || this.#isJournalLost()) await trimmer.checkpoint(task);
    await task.step((step) => reclaimer.deleteEmptySegments(step));
    if (this.#failuresSwept !== committer.failures) {
      this.#failuresSwept = committer.failures;
      await task.step((step) => reclaimer.deleteStrays(step));
    }
    const withoutBallast = store.diskSet.all.filter((disk) => disk.isWritable && !disk.hasBallast);
    await Promise.all(withoutBallast.map(createBallast));
    const sparse = compactor.worthCompacting(task, index.segments.sparse(COMPACT_UP_TO));
    await compactor.compact(task, sparse.slice(0, SEGMENTS_PER_ROUND));
  }

  /** After too many losses the index is the only whole copy of the metadata, until a checkpoint. */
  #isJournalLost(): boolean {
    const { index, store, trimmer } = this.#deps;
    return trimmer.segmentIds.some((id) => {
      const segment = index.segments.get(id);
      return segment && !segment.shape.decodable(store.shardsOf(segment).unavailable());
    });
  }

  /** A segment that is being written cannot be compacted until it is closed. */
  #hasSparseOpenSegment(): boolean {
    const { index, writeBuffer } = this.#deps;
    return writeBuffer.writers.some(({ id }) => {
      const segment = index.segments.get(id);
      const storedBytes = segment ? dataBytes(segment.shape, segment.blocks) : 0;
      return storedBytes > 0 && (segment?.liveBytes ?? 0) <= storedBytes * COMPACT_UP_TO;
    });
  }

  stop(): void {
    this.#cancelTimer?.();
  }
}
