import { present } from '../../base/errors.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { type Extent, INODES, type Inode } from '../../meta/schema.js';
import { QUICK_READ_BYTES, prepareQuickReads } from '../../store/quick-read.js';
import type { Segment, Span } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import { Admission, type AdmissionParts, type SpaceTotals } from './admission.js';
import type { Committer } from '../../commit/committer.js';
import { type FileRange, listRanges, rangesOf, totalLength } from './file-ranges.js';
import { ReadAhead } from './read-ahead.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';

/** What a new name, inode or extent is taken to cost on the disks. */
const METADATA_BYTES = 256;
/** Who reads a little of such a file will soon want its other disks. A small one lets them sleep. */
const LARGE_FILE_BYTES = 16 * 2 ** 20;

/** How upkeep makes writers wait for it. Each returns what to wait for, if anything. */
export interface Throttle {
  /** Dead space is growing faster than it is given back. */
  whileWasteful(): Promise<void> | undefined;
  /** A change is about to be refused for want of room. */
  beforeRefusing(): Promise<void> | undefined;
}

/**
 * The bytes of regular files.
 *
 * A method that changes a file takes its inode as the caller wants it (with new times, say), puts
 * that in the index with the right `size` and `allocatedBytes`, and returns it. Only `resize` and
 * `punch` may be part of a larger operation, and buffered bytes go only once that has succeeded.
 * The caller checks the file's type and the limits on sizes.
 */
export class FileData {
  readonly admission: Admission;
  readonly readAhead: ReadAhead;
  throttle: Throttle | undefined;
  /** Counts reads and writes, so that upkeep can tell when to give way. */
  uses = 0;
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #writeBuffer: WriteBuffer;
  readonly #committer: Committer;

  constructor(parts: AdmissionParts) {
    ({ store: this.#store, index: this.#index } = parts);
    ({ writeBuffer: this.#writeBuffer, committer: this.#committer } = parts);
    this.admission = new Admission(parts);
    this.readAhead = new ReadAhead(parts.store, parts.index);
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
   * Fills `target` as far as the file reaches, and gives the count: at once if no disk is needed.
   * The bytes are those of the moment of the call. Lost data is EIO.
   */
  read(inode: Inode, offset: number, target: Buffer): number | Promise<number> {
    const length = Math.max(0, Math.min(target.length, inode.size - offset));
    if (length === 0) return 0;
    this.uses++;
    const { id } = inode;
    const parts = listRanges(this.#index, id, this.#writeBuffer.file(id), [
      offset,
      offset + length,
    ]);
    // The index may be found damaged, and that must be before any read into `target` has begun.
    const segments = parts.map((part) => ('bytes' in part ? undefined : this.#segmentOf(part)));
    if (totalLength(parts) < length && inode.allocatedBytes === inode.size) {
      this.#index.reportDamage(`it lacks an extent of inode ${id}`);
    }
    const reads: Promise<void>[] = [];
    let filled = 0;
    parts.forEach((part, at) => {
      const from = part.offset - offset;
      if (from > filled) target.fill(0, filled, from);
      filled = from + part.length;
      if ('bytes' in part) return target.set(part.bytes, from);
      const room = part.length === target.length ? target : target.subarray(from, filled);
      this.#readExtent(present(segments[at]), part.start, room, reads);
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
    return reads.length === 0 ? length : this.#store.track(allEnded(reads)).then(() => length);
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

  /** What a writer must wait for first, if anything. It never rejects. */
  ready(): Promise<void> | undefined {
    return (this.#committer.drain() ?? this.throttle?.whileWasteful())?.then(() => this.ready());
  }

  /** After ENOSPC: what to wait for before trying once more, if dead space might be given back. */
  makeRoom(): Promise<void> | undefined {
    return this.throttle?.beforeRefusing();
  }

  /** Copies the bytes. Throws as `admit` does. */
  write(inode: Inode, offset: number, bytes: Buffer): Inode {
    this.admit(bytes.length);
    if (bytes.length === 0) return this.#put(inode, inode.size, 0);
    this.uses++;
    const end = offset + bytes.length;
    const gained = bytes.length - this.#allocatedIn(inode, [offset, end]);
    const written = this.#put(inode, Math.max(inode.size, end), gained);
    this.#writeBuffer.write(inode.id, offset, bytes, inode.allocatedBytes === 0);
    // After the reply, so that the writer's next copy and our encoding overlap.
    if (this.#writeBuffer.hasRunsToSend) queueMicrotask(() => void this.#committer.drain());
    return written;
  }

  #put(inode: Inode, size: number, gainedBytes: number): Inode {
    const changed = INODES.draftOf(inode);
    changed.size = size;
    changed.allocatedBytes += gainedBytes;
    this.#index.change(() => this.#index.inodes.put(changed));
    return changed;
  }

  /** Growing makes a hole. To give back all of a file before deleting its inode, resize it to 0. */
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
    const parts = [...this.#rangesOf(source.id, [from, from + length])].map((part) => ({
      ...part,
      ...('bytes' in part && { bytes: Buffer.from(part.bytes) }),
      offset: part.offset - from + to,
    }));
    const copied = parts.filter((part) => 'bytes' in part) as Exclude<FileRange, Extent>[];
    this.admit(totalLength(copied) + parts.length * METADATA_BYTES);
    const span = [to, to + length] as const;
    const gained = totalLength(parts) - this.#allocatedIn(target, span);
    const cloned = this.#index.change(() => {
      this.#index.extents.punch(target.id, span);
      for (const part of parts) {
        if ('segment' in part) this.#index.extents.write({ ...part, inode: target.id });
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
    for (const part of this.#rangesOf(inode.id, [offset, inode.size])) {
      if (part.offset > at) break;
      at += part.length;
    }
    return at;
  }

  /** Before a change that takes room. Throws EROFS, ENOSPC, or EIO when too few disks are left. */
  admit(bytes = 0): void {
    this.admission.admit(bytes + METADATA_BYTES);
  }

  /** Before a change that takes no room but its place in the journal. Throws as `admit` does. */
  admitEdit(): void {
    this.admission.admitEdit();
  }

  /** Before a change that gives room back, such as a removal. Throws EROFS or EIO. */
  assertWritable(): void {
    const { fault } = this.admission;
    if (fault) throw fault;
  }

  /** Throws if what has been written could not be committed so far. For close(2). */
  assertCommitting(): void {
    if (this.#committer.problem) throw this.#committer.problem;
  }

  /** Resolves once every change so far, to any file, is durable. */
  sync(): Promise<void> {
    return this.#committer.commit();
  }

  space(): SpaceTotals {
    return this.admission.totals();
  }
}

/** Unlike Promise.all, it does not fail while some read may still write into the caller's buffer. */
async function allEnded(reads: Promise<void>[]): Promise<void> {
  if (reads.length === 1) return reads[0];
  for (const result of await Promise.allSettled(reads)) {
    if (result.status === 'rejected') throw result.reason;
  }
}
