import { bufferPool } from '../../store/buffer-pool.js';

const LONG_FROM_BYTES = 32 * 1024;
const SLAB_BYTES = 512 * 1024;

/** Whether a run's buffer is cut from a slab, since one of its own would cost more than its bytes. */
export function isShort(buffer: Buffer): boolean {
  return buffer.length < LONG_FROM_BYTES;
}

/** The memory of dirty files. What short runs take comes back all at once, with `freeSlabs`. */
export class RunMemory {
  shortBytes = 0;
  longBytes = 0;
  readonly #slabs: Buffer[] = [];
  /** In the last slab. */
  #freeFrom = 0;

  /** Its contents are arbitrary. */
  take(bytes: number): Buffer {
    if (bytes >= LONG_FROM_BYTES) {
      this.longBytes += bytes;
      return bufferPool.take(bytes);
    }
    let slab = this.#slabs[this.#slabs.length - 1];
    if (!slab || this.#freeFrom + bytes > SLAB_BYTES) {
      this.#slabs.push((slab = bufferPool.take(SLAB_BYTES)));
      this.#freeFrom = 0;
    }
    this.shortBytes += bytes;
    return slab.subarray(this.#freeFrom, (this.#freeFrom += bytes));
  }

  give(buffer: Buffer): void {
    if (isShort(buffer)) return;
    this.disown(buffer);
    bufferPool.give(buffer);
  }

  /** For the buffer of a long run, which another now holds. */
  disown(buffer: Buffer): void {
    this.longBytes -= buffer.length;
  }

  /** Only once no short run is left. */
  freeSlabs(): void {
    for (const slab of this.#slabs.splice(0)) bufferPool.give(slab);
    this.shortBytes = 0;
  }
}
