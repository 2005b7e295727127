import type { Shape } from '../code/shape.js';

/** The disk number at each grid position. No disk stands twice. */
export type Placement = readonly number[];

/** A disk, as placement sees it. */
export interface DiskRoom {
  number: number;
  /** Room for shards, with the reserve already taken off. Last known, if it is not `usable`. */
  freeBytes: number;
  /** What the pool keeps on it. */
  usedBytes: number;
  /** The host, controller or enclosure that it shares with others. */
  group: string | null;
  /** False while it is lost, hung or filled by something else: a shard put there is missing. */
  usable: boolean;
}

/** All the segments that have one shape, one placement and the same shards missing. */
export interface GridUse {
  shape: Shape;
  placement: Placement;
  /** Positions whose shards are known to be missing or bad. */
  missing: readonly number[];
  segments: number;
  /** What these segments take on each of their disks. */
  shardBytes: number;
}

/** An order to move the shards at one position of some segments to another disk. */
export interface ShardMove {
  shape: Shape;
  /** Where the segments are once the moves before this one are done. */
  placement: Placement;
  position: number;
  to: number;
  /** About this much is to arrive on `to`. */
  shardBytes: number;
}
