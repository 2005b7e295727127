import { margin } from '../placement/margin.js';
import { upright } from '../placement/grids.js';
import type { GridUse } from '../placement/types.js';
import { unavailableIn } from '../store/shard-set.js';
import { lostInodes } from '../maintenance/repair/segment-repairer.js';
import type { Parts } from '../maintenance/parts.js';
import { dataTotals } from '../maintenance/gc/reclaimer.js';
import type { DiskStatus, PoolStatus } from './status.js';

/** What the status needs besides the pool's parts. */
export interface StatusInputs {
  /** Segments in which reads have found bad shards that are not yet repaired. */
  suspects: ReadonlyMap<number, readonly number[]>;
  doubt: string | undefined;
  indexProblem: string | undefined;
  lastScrubMs: number | null;
}

/** Works out a pool's status from the index and the disks' last known states. Reads no disk. */
export function computeStatus(parts: Parts, outlook: StatusInputs): PoolStatus {
  const { suspects, doubt, indexProblem, lastScrubMs } = outlook;
  const { diskSet, store, index, fileData, scheduler } = parts;
  const grids = index.segments.grids().filter((grid) => grid.shardBytes > 0);
  const lostDisks = new Set(
    diskSet.all.filter((disk) => !disk.isOnline).map(({ number }) => number),
  );
  const lostIn = (grid: GridUse) => unavailableIn(diskSet, grid);
  const count = (list: readonly GridUse[]) => list.reduce((sum, { segments }) => sum + segments, 0);

  const rotten = index.segments.withLostData().flatMap((id) => index.segments.get(id) ?? []);
  const decodable = (grid: GridUse) => grid.shape.decodable(lostIn(grid));
  const undecodable = grids.filter((grid) => !decodable(grid));
  const rottenAlone = rotten.filter((segment) =>
    decodable({ ...segment, segments: 1, shardBytes: 0 }),
  );
  const lost =
    count(undecodable) +
    rottenAlone.filter(({ id, lost }) => lostInodes(parts, id, lost).length > 0).length;
  const degraded = Math.min(
    count(grids) - lost,
    count(grids.filter((grid) => decodable(grid) && lostIn(grid).length > 0)) + suspects.size,
  );
  const isDamaged = lost > 0 || doubt !== undefined;
  const isDegraded =
    degraded > 0 ||
    rotten.length > 0 ||
    indexProblem !== undefined ||
    diskSet.all.some((disk) => !disk.isWritable);

  const suspected = [...suspects].flatMap(([id, faulty]) => {
    const segment = index.segments.get(id);
    return segment
      ? { ...segment, missing: [...segment.missing, ...faulty], segments: 0, shardBytes: 0 }
      : [];
  });
  const fatal = margin([...grids, ...suspected], lostDisks);
  const { shape } = store.space;
  const { storedBytes, liveBytes } = dataTotals(parts);
  const disks = diskStatuses(parts, grids, lostIn);
  const sum = (of: (disk: (typeof diskSet.all)[number]) => number) =>
    diskSet.all.reduce((total, disk) => total + of(disk), 0);
  return {
    id: diskSet.pool,
    state: isDamaged ? 'damaged' : isDegraded ? 'degraded' : 'healthy',
    code: { shape: shape.name, n: shape.n, k: shape.k, t: shape.t },
    disks,
    margin: {
      survives: lost > 0 ? -1 : Math.min(fatal.losses, diskSet.all.length) - 1,
      fatalDisks: fatal.disks.flatMap((number) => diskSet.get(number)?.path ?? []),
    },
    space: {
      ...fileData.space(),
      deadBytes: Math.max(0, storedBytes - liveBytes),
      rawBytes: disks.reduce((total, disk) => total + disk.usedBytes, 0),
    },
    inodes: index.inodeCount,
    segments: { total: count(grids), degraded, lost },
    work: scheduler.underWay,
    writeProblem:
      doubt ?? (diskSet.readOnly ? undefined : fileData.admission.refusal(0)?.message) ?? null,
    indexProblem: indexProblem ?? null,
    lastScrub: lastScrubMs === null ? null : new Date(lastScrubMs).toISOString(),
    counters: {
      bytesRead: sum((disk) => disk.health.bytesRead),
      bytesWritten: sum((disk) => disk.health.bytesWritten),
      commits: parts.committer.count,
      shardsRepaired: parts.counters.shardsRepaired,
    },
  };
}

/** What can still be said while the index is damaged, and not yet rebuilt. */
export function withoutIndex({ diskSet, index }: Parts, last: PoolStatus): PoolStatus {
  return {
    ...last,
    state: index.restoreFailure || last.state === 'damaged' ? 'damaged' : 'degraded',
    disks: last.disks.map((disk) => ({
      ...disk,
      state: diskSet.get(disk.number)?.state ?? disk.state,
    })),
    indexProblem: 'it was damaged',
    writeProblem: index.restoreFailure ?? 'the index is being rebuilt',
  };
}

function diskStatuses(
  { diskSet, store }: Parts,
  grids: readonly GridUse[],
  lostIn: (grid: GridUse) => number[],
): DiskStatus[] {
  const { shape } = store.space;
  const shardsMissing = new Map<number | undefined, number>();
  const bytesByGrid = new Map<string, number>();
  for (const grid of grids) {
    for (const disk of lostIn(grid).map((position) => grid.placement[position])) {
      shardsMissing.set(disk, (shardsMissing.get(disk) ?? 0) + grid.segments);
    }
    if (grid.shape !== shape) continue;
    const key = upright(shape, grid.placement).join();
    bytesByGrid.set(key, (bytesByGrid.get(key) ?? 0) + grid.shardBytes);
  }
  const main =
    [...bytesByGrid]
      .sort((a, b) => b[1] - a[1])[0]?.[0]
      .split(',')
      .map(Number) ?? [];

  return store.space.rooms().flatMap((room) => {
    const disk = diskSet.get(room.number);
    if (!disk) return [];
    const { number, path, state, member, health } = disk;
    return {
      number,
      path,
      state,
      group: member.group,
      position: main.includes(number) ? shape.coordinates(main.indexOf(number)) : null,
      leaving: member.leaving,
      failing: health.isFailing,
      readOnly: disk.isReadOnly,
      sharesSpaceWith: diskSet
        .sharersOf(disk)
        .flatMap((other) => (other === disk ? [] : other.number)),
      shardsMissing: shardsMissing.get(number) ?? 0,
      sizeBytes: room.sizeBytes,
      freeBytes: room.sizeBytes > 0 ? room.realFreeBytes : 0,
      usedBytes: room.usedBytes,
      errors: { ...health.errors },
      latencyMs: Math.round(health.latencyMs * 100) / 100,
    };
  });
}
