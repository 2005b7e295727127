import type { Flusher } from '../../commit/flusher.js';

interface GarbageCollection {
  /** What to wait for, if dead space is growing faster than it is given back. */
  whileOverLimit(): Promise<void> | undefined;
}

interface LastResort {
  /** What to wait for, if dead space might be given back before a change is refused. */
  makeRoom(): Promise<void> | undefined;
}

/** Makes writers wait while the disks, or garbage collection, cannot keep up with them. */
export class WriteThrottle {
  readonly #flusher: Flusher;
  readonly #collector: GarbageCollection;
  readonly #lastResort: LastResort;

  constructor(flusher: Flusher, collector: GarbageCollection, lastResort: LastResort) {
    this.#flusher = flusher;
    this.#collector = collector;
    this.#lastResort = lastResort;
  }

  /** What a writer must wait for before it writes, if anything. It never rejects. */
  ready(): Promise<void> | undefined {
    return (this.#flusher.flush() ?? this.#collector.whileOverLimit())?.then(() => this.ready());
  }

  /** After ENOSPC: what to wait for before trying once more, if dead space might be given back. */
  makeRoom(): Promise<void> | undefined {
    return this.#lastResort.makeRoom();
  }
}
