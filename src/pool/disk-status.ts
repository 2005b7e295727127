import type { Shape } from '../code/shape.js';
import { canonicalGrid } from '../placement/grids.js';
import type { GridUse } from '../placement/types.js';
import type { SegmentStore } from '../store/segment-store.js';
import { unavailableIn } from '../store/shard-set.js';
import type { DiskStatus } from './status.js';

/** The disks, by position, of the grid that holds the most bytes. `status` draws this one. */
function mainGrid(shape: Shape, grids: readonly GridUse[]): number[] {
  const bytesByGrid = new Map<string, number>();
  for (const grid of grids.filter((each) => each.shape === shape)) {
    const key = canonicalGrid(shape, grid.placement).join();
    bytesByGrid.set(key, (bytesByGrid.get(key) ?? 0) + grid.shardBytes);
  }
  const [largest] = [...bytesByGrid].sort((a, b) => b[1] - a[1]);
  return largest?.[0].split(',').map(Number) ?? [];
}

export function diskStatuses(
  { diskSet, space }: SegmentStore,
  allGrids: readonly GridUse[],
): DiskStatus[] {
  const grids = allGrids.filter((grid) => grid.shardBytes > 0);
  const shardsMissing = new Map<number | undefined, number>();
  for (const grid of grids) {
    for (const disk of unavailableIn(diskSet, grid).map((position) => grid.placement[position])) {
      shardsMissing.set(disk, (shardsMissing.get(disk) ?? 0) + grid.segments);
    }
  }
  const main = mainGrid(space.shape, grids);

  return space.rooms().flatMap((room) => {
    const disk = diskSet.get(room.number);
    if (!disk) return [];
    const { number, path, state, member, health } = disk;
    return {
      number,
      path,
      state,
      group: member.group,
      position: main.includes(number) ? space.shape.coordinates(main.indexOf(number)) : null,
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
