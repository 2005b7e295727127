import { bufferPool } from './buffer-pool.js';
import { type Geometry, LONG_CELL_BLOCKS, inWholeStripes, stripeBytes } from './segment.js';
import type { SegmentStore } from './segment-store.js';
import { RUN_BYTES, type SegmentWriter } from './segment-writer.js';

/** `length` bytes lie in a segment from `start` on. */
export interface Placed {
  readonly segment: number;
  readonly start: number;
  readonly length: number;
}

/** Appends stripes of long cells to a series of segments, and begins a new one as each fills. */
export class SegmentAppender {
  readonly #store: SegmentStore;
  #current: SegmentWriter | undefined;
  #limitBytes = 0;
  #earlier: SegmentWriter[] = [];

  constructor(store: SegmentStore) {
    this.#store = store;
  }

  get stripeBytes(): number {
    return stripeBytes(this.#geometry);
  }

  get #geometry(): Geometry {
    return { shape: this.#store.space.shape, cellBlocks: LONG_CELL_BLOCKS };
  }

  /** The length of a full run: the whole stripes that are best written together. */
  get runBytes(): number {
    return inWholeStripes(RUN_BYTES, this.#geometry);
  }

  /** The bytes that have been appended, and are not yet durable. */
  get heldBytes(): number {
    let bytes = this.#current?.heldBytes ?? 0;
    for (const writer of this.#earlier) bytes += writer.heldBytes;
    return bytes;
  }

  /** The writers that have not been closed. */
  get writers(): SegmentWriter[] {
    return this.#current ? [...this.#earlier, this.#current] : this.#earlier;
  }

  /**
   * Appends whole stripes, which are written once `write` is called. It takes ownership of the
   * buffer, even if it throws after placing some of them.
   */
  append(bytes: Buffer): Placed[] {
    const placed: Placed[] = [];
    let holders = 1;
    const release = () => --holders === 0 && bufferPool.give(bytes);
    for (let done = 0; done < bytes.length;) {
      const writer = this.#writerWithRoom();
      const part = bytes.subarray(done, done + this.#limitBytes - writer.endOffset);
      holders++;
      placed.push({ segment: writer.id, start: writer.append(part, release), length: part.length });
      done += part.length;
    }
    release();
    return placed;
  }

  #writerWithRoom(): SegmentWriter {
    const store = this.#store;
    const current = this.#current;
    if (current && current.endOffset < this.#limitBytes && !store.isOutdated(current)) {
      return current;
    }
    this.endSegment();
    this.#limitBytes = store.segmentLimitBytes;
    return (this.#current = store.begin(LONG_CELL_BLOCKS));
  }

  write(): void {
    this.#current?.write();
    // A failure can be ignored here, because the next commit syncs these too, and reports it.
    for (const writer of this.#earlier) writer.sync().catch(() => undefined);
  }

  /** Seals the current segment, so that the next append begins a new one. */
  endSegment(): void {
    if (!this.#current) return;
    this.#current.seal();
    this.#earlier = [...this.#earlier, this.#current];
    this.#current = undefined;
  }

  /**
   * The writers that will take no more data. Reading this ends the current one if it is outdated.
   */
  get ended(): readonly SegmentWriter[] {
    if (this.#current && this.#store.isOutdated(this.#current)) this.endSegment();
    return this.#earlier;
  }

  close(writer: SegmentWriter): void {
    if (writer === this.#current) this.endSegment();
    this.#earlier = this.#earlier.filter((each) => each !== writer);
    this.#store.close(writer);
  }
}
