import type { MetadataIndex } from '../../meta/metadata-index.js';
import { dataBytes } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { Task } from '../task.js';
import type { JournalTrimmer } from './journal-trimmer.js';
import type { Reclaimer } from './reclaimer.js';
import type { Relocator } from './relocator.js';

/** The `compact` command compacts segments up to this share of live bytes. */
const COMPACT_ALL_UP_TO = 0.95;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  relocator: Relocator;
  reclaimer: Reclaimer;
  trimmer: JournalTrimmer;
}

/** Gives back the dead bytes of a segment, by copying its live bytes out and deleting it. */
export class Compactor {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Those of the sparse segments that can be emptied, and those whose only lost bytes are dead. */
  worthCompacting(task: Task, sparse: readonly number[]): number[] {
    const { index, store, relocator, reclaimer } = this.#deps;
    const candidates = new Set([...sparse, ...index.segments.withLostData()]);
    return [...candidates].filter((id) => {
      const segment = index.segments.get(id);
      if (!segment || segment.liveBytes === 0 || reclaimer.isInUse(id)) return false;
      if (!task.isUrgent && relocator.wouldWeaken(segment)) return false;
      if (segment.lost.length > 0) return index.extents.inodesIn(id, segment.lost).length === 0;
      return segment.shape.decodable(store.shardsOf(segment).unavailable());
    });
  }

  /** Empties and deletes each segment in turn, so that it needs room for only one. */
  async compact(task: Task, ids: readonly number[]): Promise<void> {
    const { index, relocator, reclaimer, trimmer } = this.#deps;
    const sizes = ids.map((id) => index.segments.get(id)?.liveBytes ?? 0);
    task.begin(sizes.reduce((sum, bytes) => sum + bytes, 0));
    for (const [at, id] of ids.entries()) {
      await task.step(async (step) => {
        await relocator.relocate(step, id);
        await reclaimer.deleteEmptySegments(step);
      });
      task.advance(sizes[at] ?? 0);
      await trimmer.checkpointIfDue(task);
      await task.pause();
    }
  }

  /** Gives back all the dead space that is worth the writing, the journal's too. */
  async compactAll(task: Task): Promise<void> {
    const { index, reclaimer, trimmer } = this.#deps;
    await trimmer.unpinSegments(task);
    const sparse = [];
    for (const { id, shape, blocks } of index.segments.all()) {
      // A segment's `liveBytes` is too high where files share bytes, so the extents are measured.
      const storedBytes = dataBytes(shape, blocks);
      const liveBytes = index.extents
        .liveSpans(id, [0, storedBytes])
        .reduce((sum, [start, end]) => sum + end - start, 0);
      if (liveBytes <= storedBytes * COMPACT_ALL_UP_TO) sparse.push(id);
      await task.pause();
    }
    await this.compact(task, this.worthCompacting(task, sparse));
    await task.step((step) => reclaimer.deleteStrays(step));
  }
}
