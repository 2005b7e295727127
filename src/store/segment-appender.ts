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

/** An endless run of long stripes, cut into segments. */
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

  /** The whole stripes that are best written in one go. */
  get runBytes(): number {
    return inWholeStripes(RUN_BYTES, this.#geometry);
  }

  /** What has been appended, and is not durable. */
  get heldBytes(): number {
    let bytes = this.#current?.heldBytes ?? 0;
    for (const writer of this.#earlier) bytes += writer.heldBytes;
    return bytes;
  }

  /** Those that have not been closed. */
  get writers(): SegmentWriter[] {
    return this.#current ? [...this.#earlier, this.#current] : this.#earlier;
  }

  /**
   * Takes whole stripes and the buffer that holds them, even if it throws after placing some.
   * They are written once `write` is called.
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
    // The next commit syncs these too, and so hears of a failure.
    for (const writer of this.#earlier) writer.sync().catch(() => undefined);
  }

  /** What is appended next goes into a new segment. */
  endSegment(): void {
    if (!this.#current) return;
    this.#current.seal();
    this.#earlier = [...this.#earlier, this.#current];
    this.#current = undefined;
  }

  /** Those that will take no more. */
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
