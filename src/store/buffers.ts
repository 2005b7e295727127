import { BLOCK_BYTES, alignedBuffer } from '../code/blocks.js';

const MAX_KEPT_BYTES = 64 * 2 ** 20;

/**
 * Aligned buffers, used again because fresh memory costs a page fault for every 4 KiB. A buffer
 * that a hung disk may still touch is not given back, but left to the garbage collector.
 */
export class Buffers {
  readonly #free = new Map<number, Buffer[]>();
  readonly #wholeOf = new WeakMap<ArrayBufferLike, Buffer>();
  #keptBytes = 0;

  /** Its contents are arbitrary. */
  take(bytes: number): Buffer {
    const capacity = Math.max(BLOCK_BYTES, 2 ** (32 - Math.clz32(bytes - 1)));
    let whole = this.#free.get(capacity)?.pop();
    if (whole) {
      this.#keptBytes -= capacity;
    } else {
      whole = alignedBuffer(capacity);
      this.#wholeOf.set(whole.buffer, whole);
    }
    return bytes === capacity ? whole : whole.subarray(0, bytes);
  }

  /** Takes back the buffer of which this is a part, once. Any other buffer is ignored. */
  give(part: Buffer): void {
    const whole = this.#wholeOf.get(part.buffer);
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

export const buffers = new Buffers();
