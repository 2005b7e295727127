import { EventEmitter } from 'node:events';
import { PosixError } from '../base/errors.js';
import type { DiskSet } from '../disk/disk-set.js';
import { DataWindow } from './data-window.js';
import type { ReadWindow } from './read-window.js';
import { type Segment, type Span, segmentName } from './segment.js';
import { ShardSet } from './shard-set.js';

/**
 * Reads of at least this many bytes bypass the page cache. Shorter ones gain from its read-ahead.
 */
const MIN_UNCACHED_BYTES = 128 * 1024;

export class LostDataError extends PosixError {
  constructor(segment: number) {
    super('EIO', `too many shards of segment ${segmentName(segment)} are lost`);
  }
}

interface ReaderEvents {
  /** A read has ended on a segment that has shards missing or bad. */
  degradedRead: [window: ReadWindow];
}

/** Reads the durable data of segments. It needs no index, so the index can be rebuilt through it. */
export class SegmentReader extends EventEmitter<ReaderEvents> {
  readonly diskSet: DiskSet;
  readonly #shardSets = new WeakMap<Segment, ShardSet>();
  readonly #reads = new Set<Promise<unknown>>();

  constructor(diskSet: DiskSet) {
    super();
    this.diskSet = diskSet;
  }

  shardsOf(segment: Segment): ShardSet {
    let shards = this.#shardSets.get(segment);
    if (!shards) this.#shardSets.set(segment, (shards = new ShardSet(this.diskSet, segment)));
    return shards;
  }

  /** Loads a span of a segment's data. The caller releases the window. */
  load(segment: Segment, span: Span, uncached: boolean): Promise<DataWindow> {
    const window = new DataWindow(this.shardsOf(segment), span, uncached);
    return this.track(
      window.load().then(() => {
        const isDegraded = window.faults.size > 0 || window.shards.unavailable().length > 0;
        if (isDegraded) this.emit('degradedRead', window);
        return window;
      }),
    );
  }

  /** Fills `target` with a segment's data, or throws LostDataError. */
  async read(segment: Segment, start: number, target: Buffer, uncached = false): Promise<void> {
    const span = [start, start + target.length] as const;
    const window = await this.load(segment, span, uncached || target.length >= MIN_UNCACHED_BYTES);
    const isComplete = window.copyTo(target, start);
    window.release();
    if (!isComplete) throw new LostDataError(segment.id);
  }

  /** Registers a read, so that no shard file which it may need is deleted before it ends. */
  track<Result>(read: Promise<Result>): Promise<Result> {
    const forget = () => this.#reads.delete(read);
    this.#reads.add(read);
    read.then(forget, forget);
    return read;
  }

  /** Waits for the reads that have begun. Call it before deleting shard files. */
  async readsEnded(): Promise<void> {
    await Promise.allSettled(this.#reads);
  }
}
