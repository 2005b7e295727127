import type { Shape } from '../code/shape.js';

/** The disk number at each position of a shape. No disk appears twice. */
export type Placement = readonly number[];

/** A disk, as placement sees it. */
export interface DiskCapacity {
  number: number;
  /**
   * Bytes free for shards, after the reserve. For an unusable disk, this is the last known value.
   */
  freeBytes: number;
  /** Bytes that the pool stores on the disk. */
  usedBytes: number;
  /** The disk's failure group: the host, controller or enclosure that it shares with others. */
  group: string | null;
  /**
   * False while the disk is lost, hung or filled by something else. A shard that is placed on it is
   * recorded as missing.
   */
  usable: boolean;
}

/** All the segments that have one shape, one placement and the same shards missing. */
export interface GridUse {
  shape: Shape;
  placement: Placement;
  /** Positions whose shards are known to be missing or bad. */
  missing: readonly number[];
  segments: number;
  /** Bytes that these segments, taken together, occupy on each of their disks. */
  shardBytes: number;
}

/** An order to move the shards at one position of some segments to another disk. */
export interface ShardMove {
  shape: Shape;
  /** The placement that the segments have after the earlier moves of the plan. */
  placement: Placement;
  position: number;
  to: number;
  /** About this many bytes are to be moved to the disk `to`. */
  shardBytes: number;
}
