import { present } from '../../base/errors.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { Move } from '../../meta/tables/extents.js';
import { type Placed, SegmentAppender } from '../../store/segment-appender.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BufferedData, SegmentWriter } from '../../store/segment-writer.js';
import { DirtyFile, type Run } from './dirty-file.js';
import { DirtyPiece } from './dirty-piece.js';
import { totalLength } from '../../store/segment.js';
import { type Piece, pack } from './pack.js';
import { RunMemory, isShort } from './run-memory.js';

/** Says which segments the labels may name. */
interface Pins {
  pins(segment: number): boolean;
}

/**
 * Buffers written data, and assigns it places in segments.
 *
 * A full run of one file goes at once into stripes of its own. Everything else is packed end to
 * end: short runs as soon as they add up to a full run, and the rest at the next commit, whose
 * frame takes the bytes that do not fill a stripe. Nothing leaves memory before it is durable, so a
 * failed write can be repeated elsewhere.
 */
export class WriteBuffer {
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #memory = new RunMemory();
  readonly #files = new Map<number, DirtyFile>();
  readonly #withFullRuns = new Set<number>();
  readonly #streamed: SegmentAppender;
  readonly #packed: SegmentAppender;
  /** The bytes of short runs that the last packing left over, or Infinity if it failed. */
  #keptShortBytes = 0;
  /** Copies of segments' data, by segment, for which the next commit finds new places. */
  #relocations = new Map<number, BufferedData[]>();
  /** Journal segments in which a commit failed. */
  #failedFrames: SegmentWriter[] = [];

  constructor(store: SegmentStore, index: MetadataIndex) {
    this.#store = store;
    this.#index = index;
    this.#streamed = new SegmentAppender(this.#store);
    this.#packed = new SegmentAppender(this.#store);
  }

  file(inode: number): DirtyFile | undefined {
    return this.#files.get(inode);
  }

  /** The bytes of memory that dirty files hold. */
  get dirtyBytes(): number {
    return this.#memory.shortBytes + this.#memory.longBytes;
  }

  /** @param wasEmpty whether the file had no bytes at all before */
  write(inode: number, offset: number, bytes: Buffer, wasEmpty = false): void {
    let file = this.#files.get(inode);
    if (!file) this.#files.set(inode, (file = new DirtyFile(this.#memory, wasEmpty)));
    if (file.write(offset, bytes, this.#streamed.runBytes)) this.#withFullRuns.add(inode);
  }

  /** Has the next commit relocate these bytes of a segment, and repoint the extents in them. */
  queueRelocation(segment: number, held: BufferedData): void {
    const relocations = this.#relocations.get(segment);
    if (relocations) relocations.push(held);
    else this.#relocations.set(segment, [held]);
  }

  dropRelocations(): void {
    this.#relocations = new Map();
  }

  /** The open segments of files' data. The journal's is not among them. */
  get writers(): SegmentWriter[] {
    return [...this.#streamed.writers, ...this.#packed.writers];
  }

  /** The bytes that have been appended to segments, and are not yet durable. */
  get heldBytes(): number {
    return this.#streamed.heldBytes + this.#packed.heldBytes;
  }

  /** The bytes that have been written, and have no place in a segment yet. */
  get unplacedBytes(): number {
    return totalLength([...this.#files.values()].flatMap((file) => file.runs));
  }

  /** The bytes of data that a crash would lose now. */
  get undurableBytes(): number {
    const inFrames = this.#failedFrames.reduce((sum, writer) => sum + writer.heldBytes, 0);
    return this.unplacedBytes + this.heldBytes + inFrames;
  }

  get hasRunsToSend(): boolean {
    return this.#withFullRuns.size > 0 || this.#hasShortRunsToPack;
  }

  get #hasShortRunsToPack(): boolean {
    return this.#memory.shortBytes - this.#keptShortBytes >= this.#packed.runBytes;
  }

  get hasWork(): boolean {
    return this.dirtyBytes > 0 || this.#relocations.size > 0 || this.#failed.length > 0;
  }

  get #failed(): SegmentWriter[] {
    return [...this.writers.filter((writer) => writer.failure), ...this.#failedFrames];
  }

  /** Starts writing the runs that need not wait for a commit. If it throws, they stay dirty. */
  sendRuns(): void {
    if (this.#withFullRuns.size > 0) this.#streamFullRuns();
    if (this.#hasShortRunsToPack) this.#packShortRuns();
  }

  #streamFullRuns(): void {
    const appender = this.#streamed;
    try {
      for (const inode of this.#withFullRuns) {
        const file = this.#files.get(inode);
        const full = file?.runs.filter((run) => run.length === appender.runBytes) ?? [];
        for (const run of full) this.#stream(inode, present(file), run);
      }
    } finally {
      this.#withFullRuns.clear();
      appender.write();
    }
  }

  #stream(inode: number, file: DirtyFile, run: Run): void {
    const index = this.#index;
    file.hasNoExtents = false;
    try {
      const places = this.#streamed.append(run.buffer.subarray(0, run.length));
      index.change(() => {
        let offset = run.offset;
        for (const placed of places) {
          index.extents.write({ inode, offset, ...placed });
          offset += placed.length;
        }
        this.recordSegments();
      });
    } catch (error) {
      // The appender owns the buffer now, so the run keeps a copy.
      const copy = Buffer.allocUnsafeSlow(run.buffer.length);
      run.buffer.copy(copy);
      run.buffer = copy;
      throw error;
    }
    this.#memory.disown(file.remove(run));
  }

  /** Packs as many whole stripes as the short runs fill, and moves the remainder to new slabs. */
  #packShortRuns(): void {
    this.#keptShortBytes = Infinity;
    const short = this.#dirtyPieces().filter(({ buffer }) => isShort(buffer));
    const totalBytes = totalLength(short);
    let leftBytes = totalBytes - (totalBytes % this.#packed.stripeBytes);
    const kept = [];
    for (const piece of short) {
      const length = Math.min(piece.length, leftBytes);
      if (length < piece.length) {
        const bytes = Buffer.from(piece.buffer.subarray(length, piece.length));
        kept.push({ inode: piece.inode, offset: piece.offset + length, bytes });
      }
      piece.length = length;
      leftBytes -= length;
    }
    this.#index.change(() => {
      pack(
        short.filter(({ length }) => length > 0),
        this.#packed,
      );
      this.recordSegments();
    });

    for (const [inode, file] of this.#files) {
      file.dropShortRuns();
      if (file.runs.length === 0) this.#files.delete(inode);
    }
    this.#memory.freeSlabs();
    for (const { inode, offset, bytes } of kept) this.write(inode, offset, bytes);
    this.#keptShortBytes = this.#memory.shortBytes;
    this.#packed.write();
  }

  /** Brings the index's rows for the segments being written up to date. */
  recordSegments(): void {
    for (const writer of this.writers) this.#index.segments.record(writer.segment);
  }

  async sync(): Promise<void> {
    // Every sync must have ended before a writer that failed is closed.
    const results = await Promise.allSettled(this.writers.map((writer) => writer.sync()));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  /** Ends the current data segments, so that later writes go into new ones. */
  endSegments(): void {
    this.#streamed.endSegment();
    this.#packed.endSegment();
  }

  /** Closes the segments that have ended and are durable. */
  closeFinishedSegments(): void {
    for (const appender of [this.#streamed, this.#packed]) {
      for (const writer of appender.ended) {
        if (writer.heldBytes === 0 && !writer.failure) appender.close(writer);
      }
    }
  }

  /** Keeps the data of a frame that could not be written, for the next commit to place anew. */
  keepFailedFrame(writer: SegmentWriter): void {
    this.#failedFrames.push(writer);
  }

  /**
   * Assigns every buffered byte a place in a segment, and points extents at it. This runs inside an
   * operation on the index. The bytes stay here until `dropPlaced`, so nothing is lost if that
   * operation fails.
   * @returns the bytes that do not fill a stripe, which the caller must store at `framePlace`
   */
  placeAll(framePlace: Omit<Placed, 'length'>, journal: Pins): Buffer {
    const { extents, segments } = this.#index;
    const failed = this.#failed;
    const moves = new Map<number, Move[]>();
    const pieces = [...this.#dirtyPieces(), ...this.#relocatedPieces(failed, moves)];
    const remainder = pack(pieces, this.#packed, framePlace);
    this.recordSegments();
    for (const [segment, list] of moves) extents.relocate(segment, list);
    segments.flushLiveBytes();
    for (const writer of failed) {
      segments.record(writer.segment);
      if (isUnreferenced(writer, journal)) segments.delete(present(segments.get(writer.id)));
    }
    return remainder;
  }

  /** Frees what `placeAll` placed. Call it as soon as that operation on the index has succeeded. */
  dropPlaced(journal: Pins): void {
    const failed = this.#failed;
    for (const file of this.#files.values()) file.clear();
    this.#files.clear();
    this.#memory.freeSlabs();
    this.#keptShortBytes = 0;
    this.#withFullRuns.clear();
    this.dropRelocations();
    this.#failedFrames = [];
    for (const writer of failed) this.#closeFailed(writer, journal);
  }

  #dirtyPieces(): DirtyPiece[] {
    const pieces: DirtyPiece[] = [];
    this.#files.forEach((file, inode) => {
      for (const run of file.runs) pieces.push(new DirtyPiece(this.#index, inode, file, run));
    });
    return pieces;
  }

  /** Yields the live parts of the data queued for relocation, and of what failed writers hold. */
  *#relocatedPieces(failed: SegmentWriter[], moves: Map<number, Move[]>): Generator<Piece> {
    const stranded = failed.map((writer) => [writer.id, writer.held] as const);
    for (const [segment, copies] of [...this.#relocations, ...stranded]) {
      for (const { start, bytes } of copies) {
        for (const [from, to] of this.#index.extents.liveSpans(segment, [
          start,
          start + bytes.length,
        ])) {
          const list = moves.get(segment) ?? [];
          moves.set(segment, list);
          yield {
            buffer: bytes.subarray(from - start),
            length: to - from,
            settle: (into, placed) => list.push({ from: from + into, ...placed }),
          };
        }
      }
    }
  }

  #closeFailed(writer: SegmentWriter, journal: Pins): void {
    const appender = [this.#streamed, this.#packed].find(({ writers }) => writers.includes(writer));
    if (appender) appender.close(writer);
    else this.#store.close(writer);
    // Delete its shards now, because a full disk needs the space for the next try.
    if (isUnreferenced(writer, journal)) void this.#store.removeShards(writer.segment);
  }
}

/** Whether no commit and no label can point into a segment whose writing failed. */
function isUnreferenced(failed: SegmentWriter, journal: Pins): boolean {
  return failed.segment.blocks === 0 && !journal.pins(failed.id);
}
