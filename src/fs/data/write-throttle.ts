import type { Flusher } from '../../commit/flusher.js';

interface GarbageCollection {
  /** Returns a promise to wait for if dead space is growing faster than it is reclaimed. */
  whileOverLimit(): Promise<void> | undefined;
}

interface FullPoolCollection {
  /** Returns a promise to wait for if dead space might be reclaimed before a change is refused. */
  makeRoom(): Promise<void> | undefined;
}

/** Makes writers wait while the disks, or garbage collection, cannot keep up with them. */
export class WriteThrottle {
  readonly #flusher: Flusher;
  readonly #collector: GarbageCollection;
  readonly #fullPoolCollector: FullPoolCollection;

  constructor(
    flusher: Flusher,
    collector: GarbageCollection,
    fullPoolCollector: FullPoolCollection,
  ) {
    this.#flusher = flusher;
    this.#collector = collector;
    this.#fullPoolCollector = fullPoolCollector;
  }

  /** Returns a promise if a writer must wait before it writes. The promise never rejects. */
  ready(): Promise<void> | undefined {
    return (this.#flusher.flush() ?? this.#collector.whileOverLimit())?.then(() => this.ready());
  }

  /** After ENOSPC, returns a promise to wait for before one retry, if space might be reclaimed. */
  makeRoom(): Promise<void> | undefined {
    return this.#fullPoolCollector.makeRoom();
  }
}
