import { PosixError } from '../base/errors.js';
import { BLOCK_BYTES } from '../code/blocks.js';
import type { DiskSet } from '../disk/disk-set.js';
import { type Segment, dataBytes, shardName } from './segment.js';
import type { SegmentReader } from './segment-reader.js';
import type { ShardSet } from './shard-set.js';
import { SpaceAllocator, type SegmentUsage } from './space-allocator.js';
import { type Encode, SegmentWriter } from './segment-writer.js';

/**
 * A segment's id is `counter * ID_SPREAD + random`, with a counter above that of every known id.
 * The random part keeps it apart even from ids on disks that could not be seen.
 */
const ID_SPREAD = 2 ** 20;

export interface StoreHost {
  /** Returns a random whole number below the one given. */
  random: (below: number) => number;
  /** Encodes runs that are long enough to be worth handing to another thread. */
  encodeLong: Encode;
}

/** Begins, tracks and deletes segments. Only the index knows what a segment holds. */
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

  /** Begins a segment. Its writer stays known to the store, and can be read from, until `close`. */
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

  /** The error for a write that no new segment could take. */
  refusal(): PosixError {
    return this.space.hasEnoughDisks()
      ? new PosixError('ENOSPC', 'the pool is full')
      : new PosixError('EIO', 'too few disks can be written');
  }

  /** How many bytes of data a segment begun now may hold. */
  get segmentLimitBytes(): number {
    return dataBytes(this.space.shape, this.space.shardLimitBytes / BLOCK_BYTES);
  }

  /**
   * Whether a segment should take no more data: a shard has failed, the shape has changed, one of
   * its disks is leaving, or a disk that it had to leave out is usable again.
   */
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

  /**
   * Copies the part of a span that is still in memory into `target`. Returns how many bytes at the
   * start of the span must be read from the disks.
   */
  copyHeld(id: number, start: number, target: Buffer): number {
    return this.#writers.get(id)?.copyHeld(target, start) ?? target.length;
  }

  /** Returns the durable part of a segment. The index's row for an open segment may be longer. */
  durablePart(segment: Segment): Segment {
    const writer = this.#writers.get(segment.id);
    return writer ? { ...segment, blocks: writer.durableSegment.blocks } : segment;
  }

  durableBytes(segment: Segment): number {
    return dataBytes(segment.shape, this.durablePart(segment).blocks);
  }

  /** Deletes the shard files that can be reached. The others are deleted later, as stray files. */
  async removeShards({ id, placement }: Segment): Promise<void> {
    const removals = placement.map(async (disk, position) =>
      this.diskSet.get(disk)?.removeShard(shardName(id, position)),
    );
    await Promise.allSettled(removals);
  }
}
