import { BLOCK_BYTES } from '../code/blocks.js';
import { Shape } from '../code/shape.js';
import type { Disk } from '../disk/disk.js';
import type { DiskSet } from '../disk/disk-set.js';
import { capacityBytes } from '../placement/capacity.js';
import { place } from '../placement/place.js';
import type { DiskCapacity, GridUse, Placement } from '../placement/types.js';
import { LONG_CELL_BLOCKS } from './segment.js';
import type { SegmentWriter } from './segment-writer.js';

const MAX_SHARD_BYTES = 32 * 2 ** 20;
const CELL_BYTES = LONG_CELL_BLOCKS * BLOCK_BYTES;
/** A segment's data must stay well below 4 GiB, however many data shards it has. */
const MAX_SEGMENT_BYTES = 2 ** 30;
const MIN_RESERVE_BYTES = 2 ** 20;
/**
 * The reserve holds two checkpoints' bytes: one for the next, and one for the journal before it.
 */
const CHECKPOINTS_IN_RESERVE = 2;

/** What the index knows of the pool's use of space. */
export interface SegmentUsage {
  grids(): readonly GridUse[];
  /** An estimate, on the high side, of a checkpoint's size in bytes before erasure coding. */
  checkpointBytes(): number;
}

/** The size and free space of one disk. */
export interface DiskUsage extends DiskCapacity {
  sizeBytes: number;
  /** The free bytes, including the reserve that `freeBytes` leaves out. */
  realFreeBytes: number;
}

/**
 * Tracks the free space of each disk, and chooses where segments go. Users' writes stop short of a
 * reserve, which is kept for the commit of an `rm`, a checkpoint, a repair and a compaction.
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

  /** The most bytes in a shard file. It is less on small disks, to keep their reserve small. */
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

  /** A disk's size and free bytes. Disks on one filesystem get equal shares of it. */
  #share(disk: Disk): { sizeBytes: number; freeBytes: number } {
    const { number, space, health } = disk;
    const sharers = this.#diskSet.sharersOf(disk).length;
    let takenSince = health.bytesWritten - space.atBytesWritten;
    for (const writer of this.#writers.values()) takenSince += writer.pendingBytesOn(number);
    return {
      sizeBytes: Math.floor(space.sizeBytes / sharers),
      freeBytes: Math.max(0, Math.floor(space.freeBytes / sharers) - takenSince),
    };
  }

  /** The space of every disk, including those that are leaving. */
  rooms(): DiskUsage[] {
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
      // A disk whose size is unknown counts as the emptiest, so that it does not limit the others.
      const seen = disk.space.sizeBytes > 0 ? shares[at] : undefined;
      const { sizeBytes, freeBytes } = seen ?? { sizeBytes: 0, freeBytes: mostFree };
      const reserve =
        forMetadata + Math.min(forSegments, seen ? Math.floor(sizeBytes / 4) : Infinity);
      // A disk that something else has filled is crowded, and counts as one bad disk. A disk that
      // we have filled means that the pool is full.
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

  /** The space of the disks that are not leaving, and so may take new shards. */
  stayingRooms(): DiskUsage[] {
    return this.rooms().filter((room) => !this.#diskSet.get(room.number)?.member.leaving);
  }

  /** Counts the reserve as free, for work that frees space or restores redundancy. */
  withReserve(rooms: readonly DiskUsage[]): DiskUsage[] {
    return rooms.map((room) => ({
      ...room,
      freeBytes: Math.max(room.freeBytes, room.realFreeBytes),
    }));
  }

  /** Counts resting and crowded disks as usable, for when too few disks are left without them. */
  #withAllWritable(rooms: readonly DiskUsage[]): DiskUsage[] {
    return rooms.map((room) =>
      !room.usable && this.#diskSet.get(room.number)?.isWritable
        ? { ...room, usable: true, freeBytes: Math.min(room.freeBytes, room.realFreeBytes) }
        : room,
    );
  }

  /** How many more bytes of users' data can be written. */
  freeBytes(): number {
    return this.#capacityOf(this.stayingRooms());
  }

  /** The free bytes, including the reserve, beyond what one checkpoint and one segment need. */
  spareBytes(): number {
    const { shape, shardLimitBytes } = this;
    const neededBytes = this.#usage.checkpointBytes() + shape.k * shardLimitBytes;
    return this.#capacityOf(this.withReserve(this.stayingRooms())) - neededBytes;
  }

  #capacityOf(rooms: readonly DiskUsage[]): number {
    const grids = this.#usage.grids();
    const bytes = capacityBytes(this.shape, rooms, grids);
    if (bytes > 0 || rooms.every((room) => room.usable)) return bytes;
    return capacityBytes(this.shape, this.#withAllWritable(rooms), grids);
  }

  /** Whether enough disks are writable to take a segment, however full they are. */
  hasEnoughDisks(): boolean {
    const rooms = this.#withAllWritable(this.stayingRooms());
    const roomy = rooms.map((room) => ({ ...room, freeBytes: MAX_SEGMENT_BYTES }));
    return capacityBytes(this.shape, roomy, this.#usage.grids()) > 0;
  }

  /** Where a new segment goes, and which of its shards cannot be written there now. */
  choose(): { placement: Placement; missing: number[] } | undefined {
    const rooms = this.stayingRooms();
    const choices: [DiskUsage[], number][] = [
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
