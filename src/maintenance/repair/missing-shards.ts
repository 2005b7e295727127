/** Finds shards that are missing by looking at the disks' folders. It reads no shard. */
import type { Disk } from '../../disk/disk.js';
import { unlessOurFault } from '../../disk/error-cause.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { type Segment, shardBytes, shardName } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';

/** The positions on online disks whose shard files are absent or too short. */
export async function absentOrShort(
  store: SegmentStore,
  segment: Segment,
  positions = segment.placement.map((_, position) => position),
): Promise<number[]> {
  const wantedBytes = shardBytes(store.durablePart(segment));
  const isBad = await Promise.all(
    positions.map(async (position) => {
      const disk = store.shardsOf(segment).diskAt(position);
      if (!disk?.isOnline) return false;
      const name = shardName(segment.id, position);
      return ((await disk.shardBytes(name).catch(unlessOurFault(Infinity))) ?? 0) < wantedBytes;
    }),
  );
  return positions.filter((_, at) => isBad[at]);
}

/**
 * Marks as missing the shards that disks should hold and do not.
 * @param measured the disks on which the length of each file is looked at
 * @param listed the disks on which it is enough that each file is there
 */
export async function markMissingShards(
  index: MetadataIndex,
  store: SegmentStore,
  measured: readonly Disk[],
  listed: readonly Disk[],
): Promise<void> {
  // By disk, the names that need no closer look.
  const listings = new Map(measured.map(({ number }) => [number, new Set<string>()]));
  await Promise.all(
    listed
      .filter((disk) => !measured.includes(disk))
      .map(async (disk) => {
        const names = await disk.listShards().catch(unlessOurFault(undefined));
        if (names) listings.set(disk.number, new Set(names));
      }),
  );
  for (const segment of index.segments.all()) {
    const { id, placement, missing } = segment;
    const unlisted = placement.flatMap((disk, position) =>
      listings.get(disk)?.has(shardName(id, position)) === false && !missing.includes(position)
        ? [position]
        : [],
    );
    if (unlisted.length === 0) continue;
    // The segment may be newer than the listing, or have been moved since.
    const bad = await absentOrShort(store, segment, unlisted);
    const isUnmoved = index.segments.get(id)?.placement.join() === placement.join();
    if (isUnmoved) index.change(() => index.segments.markMissing(id, bad));
  }
}
