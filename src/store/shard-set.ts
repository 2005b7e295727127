import type { Disk } from '../disk/disk.js';
import type { DiskSet } from '../disk/disk-set.js';
import { type Segment, shardName } from './segment.js';

/** The positions whose shards are missing, or on disks that are not online. */
export function unavailableIn(
  diskSet: DiskSet,
  { placement, missing }: Pick<Segment, 'placement' | 'missing'>,
): number[] {
  const positions = [];
  for (let position = 0; position < placement.length; position++) {
    const isOnline = diskSet.get(placement[position] ?? -1)?.isOnline;
    if (!isOnline || missing.includes(position)) positions.push(position);
  }
  return positions;
}

/** A segment's shards, as they lie on the pool's disks. */
export class ShardSet {
  /** The pool's and the segment's ids, which go into each block's checksum. */
  readonly key = Buffer.alloc(24);
  readonly #names: string[] = [];

  constructor(
    readonly diskSet: DiskSet,
    readonly segment: Segment,
  ) {
    this.key.write(diskSet.pool.replaceAll('-', ''), 'hex');
    this.key.writeBigUInt64LE(BigInt(segment.id), 16);
  }

  /** The disk at a position, or undefined if it is no longer a member of the pool. */
  diskAt(position: number): Disk | undefined {
    return this.diskSet.get(this.segment.placement[position] ?? -1);
  }

  nameAt(position: number): string {
    return (this.#names[position] ??= shardName(this.segment.id, position));
  }

  unavailable(): number[] {
    return unavailableIn(this.diskSet, this.segment);
  }

  positions(): number[] {
    return this.segment.placement.map((_, position) => position);
  }
}
