import { BLOCK_BYTES } from '../code/blocks.js';
import { Shape } from '../code/shape.js';
import type { Disk } from '../disk/disk.js';
import type { DiskSet } from '../disk/disk-set.js';
import { capacityBytes } from '../placement/capacity.js';
import { place } from '../placement/place.js';
import type { DiskRoom, GridUse, Placement } from '../placement/types.js';
import { LONG_CELL_BLOCKS } from './segment.js';
import type { SegmentWriter } from './segment-writer.js';

const MAX_SHARD_BYTES = 32 * 2 ** 20;
const CELL_BYTES = LONG_CELL_BLOCKS * BLOCK_BYTES;
/** A segment's data must stay well below 4 GiB, however many data shards it has. */
const MAX_SEGMENT_BYTES = 2 ** 30;
const MIN_RESERVE_BYTES = 2 ** 20;
/** One for the next checkpoint, and one for the journal that leads up to it. */
const CHECKPOINTS_IN_RESERVE = 2;

/** What the index knows of the pool's use of space. */
export interface SegmentUsage {
  grids(): readonly GridUse[];
  /** About what a checkpoint would take now, before encoding, and rather more than less. */
  checkpointBytes(): number;
}

export interface Room extends DiskRoom {
  sizeBytes: number;
  /** `freeBytes` with the reserve put back. */
  realFreeBytes: number;
}

/**
 * How much room each disk has, and so where segments go. Users' writes stop at a reserve, which is
 * left for the commit of an `rm`, a checkpoint, a repair and a compaction.
 */
export class SpaceAllocator {
  readonly #diskSet: DiskSet;
  readonly #usage: SegmentUsage;
  readonly #writers: ReadonlyMap<number, SegmentWriter>;
  #turn = 0;
  #shape: Shape | undefined;
  #smallestDisk = { version: -1, sizeBytes: 0 };

  constructor(diskSet: DiskSet, usage: SegmentUsage, writers: ReadonlyMap<number, SegmentWriter>) {
    this.#writers = writers;
    this.#diskSet = diskSet;
    this.#usage = usage;
  }

  /** The shape of new segments. */
  get shape(): Shape {
    const name = this.#diskSet.state.shape;
    return this.#shape?.name === name ? this.#shape : (this.#shape = Shape.parse(name));
  }

  /** How long a shard file may grow: short on small disks, so that the reserve is small too. */
  get shardLimitBytes(): number {
    const { version } = this.#diskSet;
    if (this.#smallestDisk.version !== version) {
      const sizes = this.#diskSet.all.map((disk) => this.#share(disk).sizeBytes).filter(Boolean);
      this.#smallestDisk = { version, sizeBytes: Math.min(...sizes) };
    }
    const bytes = Math.min(
      MAX_SHARD_BYTES,
      MAX_SEGMENT_BYTES / this.shape.k,
      this.#smallestDisk.sizeBytes / 256,
    );
    return Math.max(2, Math.floor(bytes / CELL_BYTES)) * CELL_BYTES;
  }

  /** Disks on one filesystem get equal shares of it. */
  #share(disk: Disk): { sizeBytes: number; freeBytes: number } {
    const { number, space, health } = disk;
    const sharers = this.#diskSet.sharersOf(disk).length;
    let takenSince = health.bytesWritten - space.atBytesWritten;
    for (const writer of this.#writers.values()) takenSince += writer.bytesDueOn(number);
    return {
      sizeBytes: Math.floor(space.sizeBytes / sharers),
      freeBytes: Math.max(0, Math.floor(space.freeBytes / sharers) - takenSince),
    };
  }

  /** For every disk, leaving ones too. */
  rooms(): Room[] {
    const used = new Map<number, number>();
    for (const { placement, shardBytes } of this.#usage.grids()) {
      for (const disk of placement) used.set(disk, (used.get(disk) ?? 0) + shardBytes);
    }
    const forSegments = Math.max(MIN_RESERVE_BYTES, 4 * this.shardLimitBytes);
    const forMetadata = Math.ceil(
      (CHECKPOINTS_IN_RESERVE * this.#usage.checkpointBytes()) / this.shape.k,
    );
    const disks = this.#diskSet.all;
    const shares = disks.map((disk) => this.#share(disk));
    const mostFree = Math.max(...shares.map((share) => share.freeBytes));
    const nowMs = this.#diskSet.clock.steadyMs();

    return disks.map((disk, at) => {
      const usedBytes = used.get(disk.number) ?? 0;
      // A disk that has never been seen is not allowed to hold the others back.
      const seen = disk.space.sizeBytes > 0 ? shares[at] : undefined;
      const { sizeBytes, freeBytes } = seen ?? { sizeBytes: 0, freeBytes: mostFree };
      const reserve =
        forMetadata + Math.min(forSegments, seen ? Math.floor(sizeBytes / 4) : Infinity);
      // Filled by something else, it is one bad disk. Filled by us, it means that the pool is full.
      const isCrowded = freeBytes < reserve / 2 && sizeBytes - freeBytes - usedBytes > 2 * reserve;
      const isResting = nowMs < disk.health.restUntilMs;
      const usable = disk.isWritable && !isCrowded && !isResting;
      return {
        number: disk.number,
        group: disk.member.group,
        usable,
        usedBytes,
        sizeBytes,
        realFreeBytes: freeBytes,
        freeBytes: Math.max(0, (isCrowded ? mostFree : freeBytes) - reserve),
      };
    });
  }

  /** The rooms of the disks that are to take new shards. */
  stayingRooms(): Room[] {
    return this.rooms().filter((room) => !this.#diskSet.get(room.number)?.member.leaving);
  }

  /** The rooms with the reserve opened, for work that gives space back or makes data safe. */
  withReserve(rooms: readonly Room[]): Room[] {
    return rooms.map((room) => ({
      ...room,
      freeBytes: Math.max(room.freeBytes, room.realFreeBytes),
    }));
  }

  /** When too many disks are resting or crowded to do without, they are tried all the same. */
  #withAllWritable(rooms: readonly Room[]): Room[] {
    return rooms.map((room) =>
      !room.usable && this.#diskSet.get(room.number)?.isWritable
        ? { ...room, usable: true, freeBytes: Math.min(room.freeBytes, room.realFreeBytes) }
        : room,
    );
  }

  /** The users' bytes that can still be written. */
  freeBytes(): number {
    return this.#capacityOf(this.stayingRooms());
  }

  /** What is left, reserve and all, beyond the room for a checkpoint and a segment. */
  spareBytes(): number {
    const { shape, shardLimitBytes } = this;
    const neededBytes = this.#usage.checkpointBytes() + shape.k * shardLimitBytes;
    return this.#capacityOf(this.withReserve(this.stayingRooms())) - neededBytes;
  }

  #capacityOf(rooms: readonly Room[]): number {
    const grids = this.#usage.grids();
    const bytes = capacityBytes(this.shape, rooms, grids);
    if (bytes > 0 || rooms.every((room) => room.usable)) return bytes;
    return capacityBytes(this.shape, this.#withAllWritable(rooms), grids);
  }

  /** Whether the disks that can be written could take a segment, room aside. */
  hasEnoughDisks(): boolean {
    const rooms = this.#withAllWritable(this.stayingRooms());
    const roomy = rooms.map((room) => ({ ...room, freeBytes: MAX_SEGMENT_BYTES }));
    return capacityBytes(this.shape, roomy, this.#usage.grids()) > 0;
  }

  /** Where a new segment goes, and which of its shards cannot be written there now. */
  choose(): { placement: Placement; missing: number[] } | undefined {
    const rooms = this.stayingRooms();
    const choices: [Room[], number][] = [
      [rooms, this.shardLimitBytes],
      [rooms, BLOCK_BYTES],
      [this.withReserve(rooms), BLOCK_BYTES],
      [this.withReserve(this.#withAllWritable(rooms)), BLOCK_BYTES],
    ];
    const grids = this.#usage.grids();
    for (const [choice, shardBytes] of choices) {
      const placement = place(this.shape, choice, grids, this.#turn, shardBytes);
      if (!placement) continue;
      this.#turn++;
      const usable = new Set(choice.filter((room) => room.usable).map((room) => room.number));
      return {
        placement,
        missing: placement.flatMap((disk, at) => (usable.has(disk) ? [] : [at])),
      };
    }
    return undefined;
  }
}
