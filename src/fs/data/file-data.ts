import { present } from '../../base/errors.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { type Extent, INODES, type Inode } from '../../meta/schema.js';
import { QUICK_READ_BYTES, prepareQuickReads } from '../../store/quick-read.js';
import { type Segment, type Span, totalLength } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import { type Admission, METADATA_BYTES } from './admission.js';
import type { Flusher } from '../../commit/flusher.js';
import type { ActivityCounter } from '../../base/activity.js';
import { type FileRange, listRanges, rangesOf } from './file-ranges.js';
import { ReadAhead } from './read-ahead.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';

/** A small read of a file this large is likely to be followed by reads from its other disks. */
const LARGE_FILE_BYTES = 16 * 2 ** 20;

interface Dependencies {
  store: SegmentStore;
  index: MetadataIndex;
  writeBuffer: WriteBuffer;
  flusher: Flusher;
  admission: Admission;
  activity: ActivityCounter;
}

/**
 * Reads and changes the contents of regular files.
 *
 * A method that changes a file takes its inode as the caller wants it (with new times, say), puts
 * that in the index with the right `size` and `allocatedBytes`, and returns it. Only `resize` and
 * `punch` may be part of a larger operation, and they discard buffered bytes only once that has
 * succeeded. The caller checks the file's type and the limits on sizes.
 */
export class FileData {
  readonly readAhead: ReadAhead;
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #writeBuffer: WriteBuffer;
  readonly #flusher: Flusher;
  readonly #admission: Admission;
  readonly #activity: ActivityCounter;

  constructor({ store, index, writeBuffer, flusher, admission, activity }: Dependencies) {
    this.#store = store;
    this.#index = index;
    this.#writeBuffer = writeBuffer;
    this.#flusher = flusher;
    this.#admission = admission;
    this.#activity = activity;
    this.readAhead = new ReadAhead(store, index);
  }

  #rangesOf(inode: number, span: Span): Generator<FileRange> {
    return rangesOf(this.#index, inode, this.#writeBuffer.file(inode), span);
  }

  #allocatedIn(inode: Inode, [start, end]: Span): number {
    if (start >= inode.size) return 0;
    if (start === 0 && end >= inode.size) return inode.allocatedBytes;
    return totalLength(this.#rangesOf(inode.id, [start, Math.min(end, inode.size)]));
  }

  /**
   * Fills `target` up to the end of the file, and returns the byte count, synchronously if it need
   * not wait for a disk. The bytes are those at the moment of the call. Lost data is EIO.
   */
  read(inode: Inode, offset: number, target: Buffer): number | Promise<number> {
    const length = Math.max(0, Math.min(target.length, inode.size - offset));
    if (length === 0) return 0;
    this.#activity.count++;
    const { id } = inode;
    const ranges = listRanges(this.#index, id, this.#writeBuffer.file(id), [
      offset,
      offset + length,
    ]);
    // Look up the segments first: a damaged index must throw before any read into `target` begins.
    const segments = ranges.map((range) => ('bytes' in range ? undefined : this.#segmentOf(range)));
    if (totalLength(ranges) < length && inode.allocatedBytes === inode.size) {
      this.#index.reportDamage(`it lacks an extent of inode ${id}`);
    }
    const reads: Promise<void>[] = [];
    let filled = 0;
    ranges.forEach((range, at) => {
      const from = range.offset - offset;
      if (from > filled) target.fill(0, filled, from);
      filled = from + range.length;
      if ('bytes' in range) return target.set(range.bytes, from);
      const room = range.length === target.length ? target : target.subarray(from, filled);
      this.#readExtent(present(segments[at]), range.start, room, reads);
    });
    if (filled < length) target.fill(0, filled, length);
    if (
      reads.length > 0 &&
      segments[0] &&
      inode.size >= LARGE_FILE_BYTES &&
      length <= QUICK_READ_BYTES
    ) {
      prepareQuickReads(this.#store.shardsOf(segments[0]));
    }
    this.readAhead.follow(id, offset, length);
    return reads.length === 0
      ? length
      : this.#store.reader.track(allEnded(reads)).then(() => length);
  }

  #readExtent(segment: Segment, start: number, target: Buffer, reads: Promise<void>[]): void {
    const storedBytes = this.#store.copyHeld(segment.id, start, target);
    const room = storedBytes === target.length ? target : target.subarray(0, storedBytes);
    this.readAhead.read(segment, start, room, reads);
  }

  #segmentOf({ segment }: Extent) {
    const index = this.#index;
    return index.segments.get(segment) ?? index.reportDamage(`it lacks segment ${segment}`);
  }

  /** Lists in order the parts of a span of a file that can be neither read nor rebuilt. */
  async lostSpans(inode: Inode, span: Span): Promise<Span[]> {
    const lost: Span[] = [];
    for (const range of [...this.#rangesOf(inode.id, span)]) {
      const segment = 'segment' in range && this.#index.segments.get(range.segment);
      if (!segment || !('start' in range)) continue;
      const { start } = range;
      const end = Math.min(start + range.length, this.#store.durableBytes(segment));
      if (end <= start) continue;
      const window = await this.#store.reader.load(segment, [start, end], false);
      const toFile = range.offset - start;
      for (const [from, to] of window.lostData()) {
        if (to > start && from < end) {
          lost.push([Math.max(from, start) + toFile, Math.min(to, end) + toFile]);
        }
      }
      window.release();
    }
    return lost;
  }

  /** Copies the bytes into the write buffer. Throws as `Admission.admit` does. */
  write(inode: Inode, offset: number, bytes: Buffer): Inode {
    this.#admission.admit(bytes.length);
    if (bytes.length === 0) return this.#put(inode, inode.size, 0);
    this.#activity.count++;
    const end = offset + bytes.length;
    const gained = bytes.length - this.#allocatedIn(inode, [offset, end]);
    const written = this.#put(inode, Math.max(inode.size, end), gained);
    this.#writeBuffer.write(inode.id, offset, bytes, inode.allocatedBytes === 0);
    // Flush after the reply, so that our encoding overlaps with the writer's next copy.
    if (this.#writeBuffer.hasRunsToSend) queueMicrotask(() => void this.#flusher.flush());
    return written;
  }

  #put(inode: Inode, size: number, gainedBytes: number): Inode {
    const changed = INODES.draftOf(inode);
    changed.size = size;
    changed.allocatedBytes += gainedBytes;
    this.#index.change(() => this.#index.inodes.put(changed));
    return changed;
  }

  /** Sets a file's size. Growing makes a hole. Resize a file to 0 before deleting its inode. */
  resize(inode: Inode, size: number): Inode {
    return this.punch(inode, size, inode.size, size);
  }

  /** Makes a hole from `start` to `end`, and gives the file the size asked for. */
  punch(inode: Inode, start: number, end: number, size = inode.size): Inode {
    if (start >= end) return this.#put(inode, size, 0);
    const freed = this.#allocatedIn(inode, [start, end]);
    const punched = this.#index.change(() => {
      if (freed > 0) this.#index.extents.punch(inode.id, [start, end]);
      return this.#put(inode, size, -freed);
    });
    this.#index.afterSuccess(() => this.#writeBuffer.file(inode.id)?.drop([start, end]));
    return punched;
  }

  /**
   * Makes `length` bytes of `target` share those of `source`, holes included; bytes that are in
   * no segment yet are copied. The span lies within the source's size, and does not overlap the
   * target's span if they are one file.
   */
  clone(source: Inode, from: number, target: Inode, to: number, length: number): Inode {
    const ranges = [...this.#rangesOf(source.id, [from, from + length])].map((range) => ({
      ...range,
      ...('bytes' in range && { bytes: Buffer.from(range.bytes) }),
      offset: range.offset - from + to,
    }));
    const copied = ranges.filter((range) => 'bytes' in range) as Exclude<FileRange, Extent>[];
    this.#admission.admit(totalLength(copied) + ranges.length * METADATA_BYTES);
    const span = [to, to + length] as const;
    const gained = totalLength(ranges) - this.#allocatedIn(target, span);
    const cloned = this.#index.change(() => {
      this.#index.extents.punch(target.id, span);
      for (const range of ranges) {
        if ('segment' in range) this.#index.extents.write({ ...range, inode: target.id });
      }
      return this.#put(target, Math.max(target.size, span[1]), gained);
    });
    const dirty = this.#writeBuffer.file(target.id);
    dirty?.drop(span);
    if (dirty) dirty.hasNoExtents = false;
    for (const { offset, bytes } of copied) this.#writeBuffer.write(target.id, offset, bytes);
    return cloned;
  }

  /** The first offset from `offset` on that is data, if there is one. */
  nextData(inode: Inode, offset: number): number | undefined {
    const [first] = this.#rangesOf(inode.id, [offset, inode.size]);
    return first?.offset;
  }

  /** The first offset from `offset` on that is a hole, or the end of the file. */
  nextHole(inode: Inode, offset: number): number {
    if (inode.allocatedBytes === inode.size) return Math.max(offset, inode.size);
    let at = offset;
    for (const range of this.#rangesOf(inode.id, [offset, inode.size])) {
      if (range.offset > at) break;
      at += range.length;
    }
    return at;
  }
}

/**
 * Waits for all reads. Unlike Promise.all, it never rejects while one may still fill the buffer.
 */
async function allEnded(reads: Promise<void>[]): Promise<void> {
  if (reads.length === 1) return reads[0];
  for (const result of await Promise.allSettled(reads)) {
    if (result.status === 'rejected') throw result.reason;
  }
}
