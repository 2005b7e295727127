import { errorCode } from '../../base/errors.js';
import { unlessOurFault } from '../../disk/error-cause.js';
import type { Disk } from '../../disk/disk.js';
import { type Segment, shardBytes, shardName, union } from '../../store/segment.js';
import type { Parts } from '../parts.js';

/** Notes in the index that shards are not to be relied on. */
export function markMissing({ index }: Parts, id: number, positions: Iterable<number>): void {
  const segment = index.segments.get(id);
  const missing = union(segment?.missing ?? [], positions);
  if (!segment || missing.length === segment.missing.length) return;
  index.change(() => index.segments.put({ ...segment, missing }));
}

/** A segment as far as it is on the disks. */
export function durablePart({ store }: Parts, segment: Segment): Segment {
  const writer = store.writers.find(({ id }) => id === segment.id);
  return writer ? { ...segment, blocks: writer.durableSegment.blocks } : segment;
}

/** The positions on online disks whose shard files are absent or too short. Reads no data. */
export async function absentOrShort(
  parts: Parts,
  segment: Segment,
  positions = segment.placement.map((_, position) => position),
): Promise<number[]> {
  const wantedBytes = shardBytes(durablePart(parts, segment));
  const verdicts = await Promise.all(
    positions.map(async (position) => {
      const disk = parts.store.shardsOf(segment).diskAt(position);
      if (!disk?.isOnline) return false;
      const bytes = await disk
        .shardBytes(shardName(segment.id, position))
        .catch(unlessOurFault(Infinity));
      return (bytes ?? 0) < wantedBytes;
    }),
  );
  return positions.filter((_, at) => verdicts[at]);
}

/**
 * Marks the shards that disks should hold and do not.
 * @param measured the disks on which the length of each file is looked at
 * @param listed those of which a listing is enough
 */
export async function markMissingShards(
  parts: Parts,
  measured: readonly Disk[],
  listed: readonly Disk[],
): Promise<void> {
  // The names that need no closer look, by disk.
  const listings = new Map(measured.map(({ number }) => [number, new Set<string>()]));
  await Promise.all(
    listed
      .filter((disk) => !measured.includes(disk))
      .map(async (disk) => {
        const names = await disk.listShards().catch(unlessOurFault(undefined));
        if (names) listings.set(disk.number, new Set(names));
      }),
  );
  for (const segment of parts.index.segments.all()) {
    const unlisted = segment.placement.flatMap((disk, position) =>
      listings.get(disk)?.has(shardName(segment.id, position)) === false &&
      !segment.missing.includes(position)
        ? [position]
        : [],
    );
    if (unlisted.length === 0) continue;
    // The segment may be newer than the listing, or have been moved since.
    const bad = await absentOrShort(parts, segment, unlisted);
    const isUnmoved =
      parts.index.segments.get(segment.id)?.placement.join() === segment.placement.join();
    if (isUnmoved) markMissing(parts, segment.id, bad);
  }
}

/** Makes a wiped disk again. Its shards are marked first, so that it never seems whole too soon. */
export async function restoreDisk(parts: Parts, disk: Disk): Promise<void> {
  const listing = await disk
    .call('read', (backend) => backend.list(disk.folder), { evenIfWiped: true })
    .catch((error: unknown) =>
      errorCode(error) === 'ENOENT' ? [] : Promise.reject(error as Error),
    );
  const names = new Set(listing);
  parts.index.change(() => {
    for (const { id, placement } of parts.index.segments.all()) {
      const position = placement.indexOf(disk.number);
      if (position >= 0 && !names.has(shardName(id, position))) markMissing(parts, id, [position]);
    }
  });
  await parts.labelWriter.restore(disk);
}
