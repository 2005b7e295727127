import { present } from '../../base/errors.js';
import type { Span } from '../../store/segment.js';
import { type RunMemory, isShort } from './run-memory.js';

const NO_BYTES = Buffer.alloc(0);

/**
 * A contiguous dirty range: `length` bytes of a file from `offset` on, at the start of `buffer`.
 */
export interface Run {
  offset: number;
  length: number;
  buffer: Buffer;
}

/** The bytes written to one file that are in no segment yet. They hide the extents under them. */
export class DirtyFile {
  /** The runs are sorted by offset, and never overlap. */
  runs: Run[] = [];

  /** @param hasNoExtents true only while the file is known to have no extents */
  constructor(
    readonly memory: RunMemory,
    public hasNoExtents: boolean,
  ) {}

  /** The index of the first run that ends after `offset`. */
  #firstAfter(offset: number): number {
    let low = 0;
    for (let high = this.runs.length; low < high;) {
      const middle = (low + high) >> 1;
      const run = present(this.runs[middle]);
      if (run.offset + run.length > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  overlapping([start, end]: Span): Run[] {
    const first = this.#firstAfter(start);
    let last = first;
    while ((this.runs[last]?.offset ?? Infinity) < end) last++;
    return this.runs.slice(first, last);
  }

  /**
   * Copies the bytes in. Returns whether a run reached its full length.
   * @param fullBytes the length of a full run, beyond which no run grows
   */
  write(offset: number, bytes: Buffer, fullBytes: number): boolean {
    if (this.runs.length === 0 && bytes.length < fullBytes) {
      const buffer = this.memory.take(bytes.length);
      buffer.set(bytes);
      this.runs = [{ offset, length: bytes.length, buffer }];
      return false;
    }
    let hasFilled = false;
    for (let done = 0; done < bytes.length;) {
      const at = offset + done;
      const index = this.#firstAfter(at);
      const next = this.runs[index];
      if (next && next.offset <= at) {
        const end = Math.min(bytes.length, next.offset + next.length - offset);
        done += bytes.copy(next.buffer, at - next.offset, done, end);
        continue;
      }
      let run = this.runs[index - 1];
      if (!run || run.offset + run.length !== at || run.length >= fullBytes) {
        this.runs.splice(index, 0, (run = { offset: at, length: 0, buffer: NO_BYTES }));
      }
      const gap = (next?.offset ?? Infinity) - at;
      const length = Math.min(bytes.length - done, gap, fullBytes - run.length);
      // A file that has filled one run is likely to fill the next.
      this.#reserve(run, hasFilled ? fullBytes : run.length + length, fullBytes);
      run.buffer.set(
        length === bytes.length ? bytes : bytes.subarray(done, done + length),
        run.length,
      );
      run.length += length;
      done += length;
      hasFilled ||= run.length === fullBytes;
    }
    return hasFilled;
  }

  #reserve(run: Run, bytes: number, fullBytes: number): void {
    if (bytes <= run.buffer.length) return;
    const grown = this.memory.take(Math.min(fullBytes, Math.max(bytes, 4 * run.buffer.length)));
    if (run.length > 0) run.buffer.copy(grown, 0, 0, run.length);
    this.memory.give(run.buffer);
    run.buffer = grown;
  }

  /** Discards the dirty bytes in a span of the file. */
  drop([start, end]: Span): void {
    for (const run of this.overlapping([start, end])) {
      const afterBytes = run.offset + run.length - end;
      if (afterBytes > 0) {
        const buffer = this.memory.take(afterBytes);
        run.buffer.copy(buffer, 0, end - run.offset, run.length);
        const after = { offset: end, length: afterBytes, buffer };
        this.runs.splice(this.#firstAfter(run.offset) + 1, 0, after);
      }
      if (run.offset < start) run.length = start - run.offset;
      else this.memory.give(this.remove(run));
    }
  }

  /** Removes a run, and returns its buffer for the caller to dispose of. */
  remove(run: Run): Buffer {
    this.runs.splice(this.runs.indexOf(run), 1);
    return run.buffer;
  }

  /** Removes the short runs, once they have been packed and given extents. */
  dropShortRuns(): void {
    this.runs = this.runs.filter(({ buffer }) => !isShort(buffer));
    this.hasNoExtents = false;
  }

  clear(): void {
    for (const { buffer } of this.runs.splice(0)) this.memory.give(buffer);
  }
}
