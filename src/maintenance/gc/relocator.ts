import { present } from '../../base/errors.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';
import type { Committer } from '../../commit/committer.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import {
  LONG_CELL_BLOCKS,
  type Segment,
  type Span,
  dataBytes,
  inWholeStripes,
} from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { TaskStep } from '../task.js';

/** A segment is read this many bytes at a time. */
const CHUNK_BYTES = 2 * 2 ** 20;
/** The copies are committed once this many bytes of them wait in memory. */
const MAX_QUEUED_BYTES = 12 * 2 ** 20;

/** Copies the live bytes of a segment into new segments, in the pool's present shape. */
export class Relocator {
  readonly #index: MetadataIndex;
  readonly #store: SegmentStore;
  readonly #writeBuffer: WriteBuffer;
  readonly #committer: Committer;

  constructor(
    index: MetadataIndex,
    store: SegmentStore,
    writeBuffer: WriteBuffer,
    committer: Committer,
  ) {
    this.#index = index;
    this.#store = store;
    this.#writeBuffer = writeBuffer;
    this.#committer = committer;
  }

  /** Whether a copy made now would lack shards that the segment has on disks which may return. */
  wouldWeaken(segment: Segment): boolean {
    const { space, diskSet } = this.#store;
    const usable = space.stayingRooms().filter((room) => room.usable).length;
    const gone = segment.placement.filter(
      (disk, at) => segment.missing.includes(at) || diskSet.get(disk)?.state === 'wiped',
    );
    return space.shape.n - usable > gone.length;
  }

  /**
   * Bytes that files share stay shared, and bytes that cannot be read stay where they are. Users may
   * write meanwhile, since extents are pointed at the copies only as the commit is made.
   */
  async relocate(step: TaskStep, id: number): Promise<void> {
    step.assertHeld();
    const segment = this.#index.segments.get(id);
    if (!segment || segment.liveBytes === 0 || this.#store.isOpen(id)) return;
    const { shape } = segment;
    const chunkBytes = inWholeStripes(CHUNK_BYTES, { shape, cellBlocks: LONG_CELL_BLOCKS });
    try {
      let queuedBytes = 0;
      for (let at = 0; at < dataBytes(shape, segment.blocks); at += chunkBytes) {
        const live = this.#index.extents.liveSpans(id, [at, at + chunkBytes]);
        if (live.length > 0) queuedBytes += await this.#queueCopies(segment, live);
        if (queuedBytes < MAX_QUEUED_BYTES) continue;
        await this.#committer.commit();
        queuedBytes = 0;
        await step.pause();
      }
      await this.#committer.commit();
    } finally {
      this.#writeBuffer.dropRelocations();
    }
  }

  /** Reads the spans, and hands them to the next commit. Returns how many bytes that was. */
  async #queueCopies(segment: Segment, live: Span[]): Promise<number> {
    const covering = [present(live[0])[0], present(live.at(-1))[1]] as const;
    const window = await this.#store.reader.load(segment, covering, true);
    let copiedBytes = 0;
    for (const [start, end] of window.isWhole ? [covering] : live) {
      const bytes = Buffer.allocUnsafe(end - start);
      if (!window.copyTo(bytes, start)) continue;
      this.#writeBuffer.queueRelocation(segment.id, { start, bytes });
      copiedBytes += bytes.length;
    }
    window.release();
    return copiedBytes;
  }
}
