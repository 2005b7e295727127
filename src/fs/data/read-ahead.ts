import { unlessIndexDamaged } from '../../base/errors.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { DataWindow } from '../../store/data-window.js';
import { quickRead } from '../../store/quick-read.js';
import { LONG_CELL_BLOCKS, type Segment, type Span, inWholeStripes } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';

const CHUNK_BYTES = 2 * 2 ** 20;
const MAX_AHEAD_BYTES = 16 * 2 ** 20;
const BUDGET_BYTES = 40 * 2 ** 20;
/** A file is read ahead once this much of it has been read in order. */
const MIN_SEQUENTIAL_BYTES = 256 * 1024;
/** Shorter extents are left to the page cache's own read-ahead on the shard files. */
const MIN_EXTENT_BYTES = 32 * 1024;
const MAX_EXTENTS = 256;
const MAX_STREAMS = 16;
/** An unread chunk is dropped after `KEEP_MS`, or `KEEP_WHEN_FULL_MS` if the budget is used up. */
const KEEP_MS = 30_000;
const KEEP_WHEN_FULL_MS = 1000;

/** One sequential reader of a file. */
interface Stream {
  inode: number;
  nextOffset: number;
  sequentialBytes: number;
  aheadOffset: number;
}

/** A span of a segment, read or being read. Segments never change, so it cannot go stale. */
interface Chunk {
  segment: number;
  span: Span;
  window: Promise<DataWindow | undefined>;
  unreadBytes: number;
  readers: number;
  madeMs: number;
}

/** Detects sequential reads of files, and prefetches the bytes that follow. */
export class ReadAhead {
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  /** The streams, with the most recently used first. */
  readonly #streams: Stream[] = [];
  readonly #chunks = new Set<Chunk>();
  #bytes = 0;

  constructor(store: SegmentStore, index: MetadataIndex) {
    this.#store = store;
    this.#index = index;
  }

  /** Reads a span of a segment, from prefetched chunks where it can. Adds any waits to `reads`. */
  read(segment: Segment, start: number, target: Buffer, reads: Promise<void>[]): void {
    const end = start + target.length;
    for (let at = start; at < end;) {
      let next: Chunk | undefined;
      for (const chunk of this.#chunks) {
        if (chunk.segment !== segment.id || chunk.span[1] <= at) continue;
        if (!next || chunk.span[0] < next.span[0]) next = chunk;
      }
      const chunk = next && next.span[0] <= at ? next : undefined;
      const stop = Math.min(end, chunk?.span[1] ?? next?.span[0] ?? end);
      const part = stop - at === target.length ? target : target.subarray(at - start, stop - start);
      if (chunk) reads.push(this.#readChunk(chunk, segment, at, part));
      else if (!quickRead(this.#store.shardsOf(segment), at, part)) {
        reads.push(this.#store.reader.read(segment, at, part));
      }
      at = stop;
    }
  }

  async #readChunk(chunk: Chunk, segment: Segment, start: number, target: Buffer): Promise<void> {
    chunk.readers++;
    const isRight = (await chunk.window)?.copyTo(target, start);
    chunk.readers--;
    chunk.unreadBytes -= target.length;
    if (chunk.unreadBytes <= 0 || !isRight) this.#drop(chunk);
    // A disk that was away when the chunk was read may be back.
    if (!isRight) await this.#store.reader.read(segment, start, target);
  }

  #drop(chunk: Chunk): void {
    if (chunk.readers > 0 || !this.#chunks.delete(chunk)) return;
    this.#bytes -= chunk.span[1] - chunk.span[0];
    void chunk.window.then((window) => window?.release());
  }

  dropOld(ageMs = KEEP_MS): void {
    const nowMs = this.#store.diskSet.clock.steadyMs();
    for (const chunk of this.#chunks) if (nowMs - chunk.madeMs >= ageMs) this.#drop(chunk);
  }

  /**
   * Notes a read, and prefetches if it is sequential. Call it after beginning each read of a file.
   */
  follow(inode: number, offset: number, length: number): void {
    // The kernel's own read-ahead requests can arrive a little out of order.
    const found = this.#streams.find(
      (stream) => stream.inode === inode && Math.abs(offset - stream.nextOffset) <= 2 * length,
    );
    const stream = found ?? { inode, nextOffset: 0, sequentialBytes: 0, aheadOffset: 0 };
    if (this.#streams[0] !== stream) {
      if (found) this.#streams.splice(this.#streams.indexOf(found), 1);
      if (this.#streams.unshift(stream) > MAX_STREAMS) this.#streams.pop();
    }
    stream.nextOffset = Math.max(stream.nextOffset, offset + length);
    stream.sequentialBytes += length;
    if (!found || stream.sequentialBytes < MIN_SEQUENTIAL_BYTES) return;
    unlessIndexDamaged(() => this.#advance(stream));
  }

  #advance(stream: Stream): void {
    const activeStreams = this.#streams.filter((each) => each.aheadOffset > each.nextOffset).length;
    const share = BUDGET_BYTES / (activeStreams + 1);
    const end = stream.nextOffset + Math.min(MAX_AHEAD_BYTES, share, 4 * stream.sequentialBytes);
    stream.aheadOffset = Math.max(stream.aheadOffset, stream.nextOffset);
    if (stream.aheadOffset >= end) return;
    if (this.#bytes >= BUDGET_BYTES) this.dropOld(KEEP_WHEN_FULL_MS);

    const ahead = [stream.aheadOffset, end] as const;
    for (const extent of this.#index.extents.overlapping(stream.inode, ahead, MAX_EXTENTS)) {
      const segment = this.#index.segments.get(extent.segment);
      if (!segment || extent.length < MIN_EXTENT_BYTES) continue;
      const chunkBytes = inWholeStripes(CHUNK_BYTES, {
        shape: segment.shape,
        cellBlocks: LONG_CELL_BLOCKS,
      });
      const toFile = extent.offset - extent.start;
      const stop = Math.min(extent.start + extent.length, this.#store.durableBytes(segment));
      let at = Math.max(extent.start, stream.aheadOffset - toFile);
      while (at < stop && at + toFile < end) {
        if (this.#bytes >= BUDGET_BYTES) return;
        const next = Math.min(stop, (Math.floor(at / chunkBytes) + 1) * chunkBytes);
        this.#fetch(segment, [at, next]);
        stream.aheadOffset = (at = next) + toFile;
      }
    }
    stream.aheadOffset = Math.max(stream.aheadOffset, end);
  }

  #fetch(segment: Segment, span: Span): void {
    for (const { segment: id, span: other } of this.#chunks) {
      if (id === segment.id && other[0] <= span[0] && other[1] >= span[1]) return;
    }
    const bytes = span[1] - span[0];
    this.#bytes += bytes;
    this.#chunks.add({
      segment: segment.id,
      span,
      window: this.#store.reader.load(segment, span, true).catch(() => undefined),
      unreadBytes: bytes,
      readers: 0,
      madeMs: this.#store.diskSet.clock.steadyMs(),
    });
  }
}
