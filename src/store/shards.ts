import type { Disk } from '../disk/disk.js';
import type { Roster } from '../disk/roster.js';
import { type Segment, union } from './segment.js';

/** A segment's shards, as they lie on the pool's disks. */
export class Shards {
  /** What binds a block's checksum to its pool and segment. */
  readonly key = Buffer.allocUnsafe(24);

  constructor(
    readonly roster: Roster,
    readonly segment: Segment,
  ) {
    this.key.write(roster.pool.replaceAll('-', ''), 'hex');
    this.key.writeBigUInt64LE(BigInt(segment.id), 16);
  }

  /** Undefined for a disk that is no longer a member. */
  diskAt(position: number): Disk | undefined {
    return this.roster.get(this.segment.placement[position] ?? -1);
  }

  /** The positions whose shards are missing, or on disks that are not online. */
  unavailable(): number[] {
    const away = this.positions().filter((position) => !this.diskAt(position)?.isOnline);
    return union(this.segment.missing, away);
  }

  positions(): number[] {
    return this.segment.placement.map((_, position) => position);
  }
}
