import { present } from '../base/errors.js';
import { HUGE_PAGE_BYTES, hugePages } from '../base/system.js';
import { BLOCK_BYTES, alignedBuffer } from '../code/blocks.js';

const MAX_KEPT_BYTES = 96 * 2 ** 20;
/** Buffers this large are cut from huge pages, which direct I/O can pin far more cheaply. */
const HUGE_FROM_BYTES = 256 * 1024;

/**
 * Aligned buffers, used again because fresh memory costs page faults. A buffer that a hung disk
 * may still touch is not given back, but left to the garbage collector.
 */
export class BufferPool {
  /** By capacity, which is a power of two. */
  readonly #free = new Map<number, Buffer[]>();
  /** The buffers into which each piece of memory is cut. */
  readonly #cuts = new WeakMap<ArrayBufferLike, Buffer[]>();
  #keptBytes = 0;

  /** Its contents are arbitrary. */
  take(bytes: number): Buffer {
    const capacity = Math.max(BLOCK_BYTES, 2 ** (32 - Math.clz32(bytes - 1)));
    if (!this.#free.get(capacity)?.length) this.#allocate(capacity);
    const whole = present(this.#free.get(capacity)?.pop());
    this.#keptBytes -= capacity;
    return bytes === capacity ? whole : whole.subarray(0, bytes);
  }

  #allocate(capacity: number): void {
    const memory =
      capacity < HUGE_FROM_BYTES
        ? alignedBuffer(capacity)
        : hugePages(Math.ceil(capacity / HUGE_PAGE_BYTES));
    const cuts = Array.from({ length: memory.length / capacity }, (_, at) =>
      memory.subarray(at * capacity, (at + 1) * capacity),
    );
    this.#cuts.set(memory.buffer, cuts);
    this.#free.set(capacity, [...cuts]);
    this.#keptBytes += memory.length;
  }

  /** Takes back the buffer of which this is a part, once. Any other buffer is ignored. */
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
