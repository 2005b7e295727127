import { PosixError } from '../base/errors.js';
import { BLOCK_BYTES } from '../code/blocks.js';
import type { DiskSet } from '../disk/disk-set.js';
import { DataWindow } from './data-window.js';
import { type Segment, type Span, dataBytes, segmentName, shardName } from './segment.js';
import { ShardSet } from './shard-set.js';
import { SpaceAllocator, type SegmentUsage } from './space-allocator.js';
import type { ReadWindow } from './read-window.js';
import { type Encode, SegmentWriter } from './segment-writer.js';

/**
 * A segment's id is a count above every one known, times this, plus a random number below it. The
 * count keeps ids apart; the random part does so even from ids on disks that could not be seen.
 */
const ID_SPREAD = 2 ** 20;
/** Reads this long go past the page cache. Shorter ones gain from its read-ahead. */
const UNCACHED_FROM_BYTES = 128 * 1024;

export class LostDataError extends PosixError {
  constructor(segment: number) {
    super('EIO', `too many shards of segment ${segmentName(segment)} are lost`);
  }
}

export interface StoreHost {
  /** A whole number below the one given. */
  random: (below: number) => number;
  /** For long runs, which are worth another thread. */
  encodeLong: Encode;
}

/** Begins segments and reads from them. What a segment holds is the index's business. */
export class SegmentStore {
  readonly space: SpaceAllocator;
  highestId: number;
  /** Called after a read of a segment that has shards missing or bad. */
  onDamage: (window: ReadWindow) => void = () => undefined;
  readonly #writers = new Map<number, SegmentWriter>();
  readonly #shards = new WeakMap<Segment, ShardSet>();
  readonly #reads = new Set<Promise<unknown>>();

  constructor(
    readonly diskSet: DiskSet,
    usage: SegmentUsage,
    readonly host: StoreHost,
  ) {
    this.space = new SpaceAllocator(diskSet, usage, this.#writers);
    this.highestId = diskSet.state.highestSegment;
  }

  shardsOf(segment: Segment): ShardSet {
    let shards = this.#shards.get(segment);
    if (!shards) this.#shards.set(segment, (shards = new ShardSet(this.diskSet, segment)));
    return shards;
  }

  /** The writer stays known to the store, and can be read from, until `close` is called with it. */
  begin(cellBlocks: number): SegmentWriter {
    const chosen = this.space.choose();
    if (!chosen) throw this.refusal();
    const id =
      (Math.floor(this.highestId / ID_SPREAD) + 1) * ID_SPREAD + this.host.random(ID_SPREAD);
    this.highestId = id;
    const segment = { id, shape: this.space.shape, cellBlocks, blocks: 0, ...chosen };
    const writer = new SegmentWriter(this.shardsOf(segment), this.host.encodeLong);
    this.#writers.set(id, writer);
    return writer;
  }

  /** Why nothing more can be written. */
  refusal(): PosixError {
    return this.space.hasEnoughDisks()
      ? new PosixError('ENOSPC', 'the pool is full')
      : new PosixError('EIO', 'too few disks can be written');
  }

  /** How much data a segment begun now may hold. */
  get segmentLimitBytes(): number {
    return dataBytes(this.space.shape, this.space.shardLimitBytes / BLOCK_BYTES);
  }

  /** Whether a new segment would be safer than this one, or is needed for another reason. */
  isOutdated(writer: SegmentWriter): boolean {
    const { shape, placement, missing } = writer.segment;
    if (writer.failure || writer.hasLostShards || shape !== this.space.shape) return true;
    if (placement.some((number) => this.diskSet.get(number)?.member.leaving ?? true)) return true;
    const usable = missing.length > 0 ? this.space.rooms().filter((room) => room.usable) : [];
    return missing.some((position) => usable.some((room) => room.number === placement[position]));
  }

  close(writer: SegmentWriter): void {
    this.#writers.delete(writer.id);
    writer.close();
  }

  isOpen(id: number): boolean {
    return this.#writers.has(id);
  }

  get writers(): SegmentWriter[] {
    return [...this.#writers.values()];
  }

  /** Copies what is still in memory of a span. Returns how much at its front is only on the disks. */
  copyHeld(id: number, start: number, target: Buffer): number {
    return this.#writers.get(id)?.copyHeld(target, start) ?? target.length;
  }

  /** How much of a segment's data is on the disks. */
  durableBytes(segment: Segment): number {
    const { shape, blocks } = this.#writers.get(segment.id)?.durableSegment ?? segment;
    return dataBytes(shape, blocks);
  }

  /** Loads a span of durable data. The caller releases the window. */
  load(segment: Segment, span: Span, uncached: boolean): Promise<DataWindow> {
    const window = new DataWindow(this.shardsOf(segment), span, uncached);
    return this.track(
      window.load().then(() => {
        if (window.faults.size > 0 || window.shards.unavailable().length > 0) this.onDamage(window);
        return window;
      }),
    );
  }

  /** Fills `target` with durable data, or throws LostDataError. */
  async read(segment: Segment, start: number, target: Buffer, uncached = false): Promise<void> {
    const span = [start, start + target.length] as const;
    const window = await this.load(segment, span, uncached || target.length >= UNCACHED_FROM_BYTES);
    const isRight = window.copyTo(target, start);
    window.release();
    if (!isRight) throw new LostDataError(segment.id);
  }

  /** Registers a read, so that the shard files that it was told of stay until it ends. */
  track<Result>(read: Promise<Result>): Promise<Result> {
    const forget = () => this.#reads.delete(read);
    this.#reads.add(read);
    read.then(forget, forget);
    return read;
  }

  /** Waits for the reads that have begun. */
  async readsEnded(): Promise<void> {
    await Promise.allSettled(this.#reads);
  }

  /** Deletes the shard files that can be reached. The others are swept up later, as strays. */
  async removeShards({ id, placement }: Segment): Promise<void> {
    const removals = placement.map(async (disk, position) =>
      this.diskSet.get(disk)?.removeShard(shardName(id, position)),
    );
    await Promise.allSettled(removals);
  }
}
