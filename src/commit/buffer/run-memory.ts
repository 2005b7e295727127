import { bufferPool } from '../../store/buffer-pool.js';

const MIN_LONG_RUN_BYTES = 32 * 1024;
const SLAB_BYTES = 512 * 1024;

/** Whether a run's buffer is cut from a slab, because it is too small to be worth its own. */
export function isShort(buffer: Buffer): boolean {
  return buffer.length < MIN_LONG_RUN_BYTES;
}

/** Allocates the buffers of dirty runs. Short runs share slabs, which `freeSlabs` frees at once. */
export class RunMemory {
  shortBytes = 0;
  longBytes = 0;
  readonly #slabs: Buffer[] = [];
  /** The offset of the first free byte in the last slab. */
  #freeFrom = 0;

  /** Returns an uninitialized buffer. */
  take(bytes: number): Buffer {
    if (bytes >= MIN_LONG_RUN_BYTES) {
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

  /** Stops counting a long run's buffer, which has passed to another owner. */
  disown(buffer: Buffer): void {
    this.longBytes -= buffer.length;
  }

  /** Frees the memory of all short runs. None of them may be in use any more. */
  freeSlabs(): void {
    for (const slab of this.#slabs.splice(0)) bufferPool.give(slab);
    this.shortBytes = 0;
  }
}
