import { PosixError } from '../base/errors.js';
import { BLOCK_BYTES } from '../code/blocks.js';
import type { DiskSet } from '../disk/disk-set.js';
import { type Segment, dataBytes, shardName } from './segment.js';
import type { SegmentReader } from './segment-reader.js';
import type { ShardSet } from './shard-set.js';
import { SpaceAllocator, type SegmentUsage } from './space-allocator.js';
import { type Encode, SegmentWriter } from './segment-writer.js';

/**
 * A segment's id is a count above every one known, times this, plus a random number below it. The
 * count keeps ids apart; the random part does so even from ids on disks that could not be seen.
 */
const ID_SPREAD = 2 ** 20;

export interface StoreHost {
  /** A whole number below the one given. */
  random: (below: number) => number;
  /** For long runs, which are worth another thread. */
  encodeLong: Encode;
}

/** Begins, tracks and deletes segments. What a segment holds is for the index to know. */
export class SegmentStore {
  readonly diskSet: DiskSet;
  readonly reader: SegmentReader;
  readonly space: SpaceAllocator;
  /** The id of the newest segment. */
  highestId: number;
  readonly #host: StoreHost;
  readonly #writers = new Map<number, SegmentWriter>();

  constructor(reader: SegmentReader, usage: SegmentUsage, host: StoreHost, highestId: number) {
    this.diskSet = reader.diskSet;
    this.reader = reader;
    this.space = new SpaceAllocator(this.diskSet, usage, this.#writers);
    this.highestId = highestId;
    this.#host = host;
  }

  shardsOf(segment: Segment): ShardSet {
    return this.reader.shardsOf(segment);
  }

  /** The writer stays known to the store, and can be read from, until `close` is called with it. */
  begin(cellBlocks: number): SegmentWriter {
    const chosen = this.space.choose();
    if (!chosen) throw this.refusal();
    const id =
      (Math.floor(this.highestId / ID_SPREAD) + 1) * ID_SPREAD + this.#host.random(ID_SPREAD);
    this.highestId = id;
    const segment = { id, shape: this.space.shape, cellBlocks, blocks: 0, ...chosen };
    const writer = new SegmentWriter(this.shardsOf(segment), this.#host.encodeLong);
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

  /** A segment as far as it is on the disks. The index's row for an open one runs ahead of that. */
  durablePart(segment: Segment): Segment {
    const writer = this.#writers.get(segment.id);
    return writer ? { ...segment, blocks: writer.durableSegment.blocks } : segment;
  }

  durableBytes(segment: Segment): number {
    return dataBytes(segment.shape, this.durablePart(segment).blocks);
  }

  /** Deletes the shard files that can be reached. The others are swept up later, as strays. */
  async removeShards({ id, placement }: Segment): Promise<void> {
    const removals = placement.map(async (disk, position) =>
      this.diskSet.get(disk)?.removeShard(shardName(id, position)),
    );
    await Promise.allSettled(removals);
  }
}
