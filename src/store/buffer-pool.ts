import { present } from '../base/errors.js';
import { HUGE_PAGE_BYTES, hugePages } from '../base/system.js';
import { BLOCK_BYTES, alignedBuffer } from '../code/blocks.js';

const MAX_KEPT_BYTES = 96 * 2 ** 20;
/** Buffers this large are cut from huge pages, which direct I/O can pin far more cheaply. */
const MIN_HUGE_BUFFER_BYTES = 256 * 1024;

/**
 * A pool of aligned buffers, which are reused because fresh memory costs page faults. A buffer that
 * a hung disk may still touch must not be given back, but left to V8's garbage collector.
 */
export class BufferPool {
  /** The free buffers by capacity, which is a power of two. */
  readonly #free = new Map<number, Buffer[]>();
  /** The buffers into which each piece of memory is cut. */
  readonly #cuts = new WeakMap<ArrayBufferLike, Buffer[]>();
  #keptBytes = 0;

  /** Returns an uninitialized buffer. */
  take(bytes: number): Buffer {
    const capacity = Math.max(BLOCK_BYTES, 2 ** (32 - Math.clz32(bytes - 1)));
    if (!this.#free.get(capacity)?.length) this.#allocate(capacity);
    const whole = present(this.#free.get(capacity)?.pop());
    this.#keptBytes -= capacity;
    return bytes === capacity ? whole : whole.subarray(0, bytes);
  }

  #allocate(capacity: number): void {
    const memory =
      capacity < MIN_HUGE_BUFFER_BYTES
        ? alignedBuffer(capacity)
        : hugePages(Math.ceil(capacity / HUGE_PAGE_BYTES));
    const cuts = Array.from({ length: memory.length / capacity }, (_, at) =>
      memory.subarray(at * capacity, (at + 1) * capacity),
    );
    this.#cuts.set(memory.buffer, cuts);
    this.#free.set(capacity, [...cuts]);
    this.#keptBytes += memory.length;
  }

  /**
   * Returns to the pool the buffer that contains `part`. Call it only once for each `take`. A
   * buffer from elsewhere is ignored.
   */
  give(part: Buffer): void {
    const whole = this.#cuts.get(part.buffer)?.findLast((cut) => cut.byteOffset <= part.byteOffset);
    if (!whole) return;
    if (this.#keptBytes + whole.length > MAX_KEPT_BYTES) this.drop();
    const free = this.#free.get(whole.length);
    if (free) free.push(whole);
    else this.#free.set(whole.length, [whole]);
    this.#keptBytes += whole.length;
  }

  drop(): void {
    this.#free.clear();
    this.#keptBytes = 0;
  }
}

export const bufferPool = new BufferPool();
