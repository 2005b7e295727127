import type { DiskSet } from '../disk/disk-set.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { margin } from '../placement/margin.js';
import type { GridUse } from '../placement/types.js';
import { unavailableIn } from '../store/shard-set.js';
import type { PoolStatus } from './status.js';

export interface Redundancy extends Pick<PoolStatus, 'segments' | 'margin'> {
  /** Whether any segment has bytes that are beyond repair, even if no file uses them. */
  hasLostBytes: boolean;
}

const countSegments = (grids: readonly GridUse[]) =>
  grids.reduce((sum, { segments }) => sum + segments, 0);

/**
 * Counts the segments that need repair or are beyond it, and finds how many more disks may be lost.
 * @param queued by segment, the bad shards that reads have found and repair has yet to reach
 */
export function measureRedundancy(
  index: MetadataIndex,
  diskSet: DiskSet,
  queued: ReadonlyMap<number, readonly number[]>,
): Redundancy {
  const grids = index.segments.grids().filter((grid) => grid.shardBytes > 0);
  const isDecodable = (each: Pick<GridUse, 'shape' | 'placement' | 'missing'>) =>
    each.shape.decodable(unavailableIn(diskSet, each));

  const withLostBytes = index.segments.withLostData().flatMap((id) => index.segments.get(id) ?? []);
  const withLostFiles = withLostBytes.filter(
    (segment) =>
      isDecodable(segment) && index.extents.inodesIn(segment.id, segment.lost).length > 0,
  );
  const total = countSegments(grids);
  const lost = countSegments(grids.filter((grid) => !isDecodable(grid))) + withLostFiles.length;
  const incomplete = grids.filter(
    (grid) => isDecodable(grid) && unavailableIn(diskSet, grid).length > 0,
  );
  const degraded = Math.min(total - lost, countSegments(incomplete) + queued.size);

  const queuedAsGrids = [...queued].flatMap(([id, faulty]) => {
    const segment = index.segments.get(id);
    return segment
      ? { ...segment, missing: [...segment.missing, ...faulty], segments: 0, shardBytes: 0 }
      : [];
  });
  const lostDisks = new Set(
    diskSet.all.filter((disk) => !disk.isOnline).map(({ number }) => number),
  );
  const fatal = margin([...grids, ...queuedAsGrids], lostDisks);
  return {
    segments: { total, degraded, lost },
    margin: {
      survives: lost > 0 ? -1 : Math.min(fatal.losses, diskSet.all.length) - 1,
      fatalDisks: fatal.disks.flatMap((number) => diskSet.get(number)?.path ?? []),
    },
    hasLostBytes: withLostBytes.length > 0,
  };
}
