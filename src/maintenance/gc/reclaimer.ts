/** Gives back dead space. A shard file goes only after the commit that drops its last reference. */
import { BLOCK_BYTES } from '../../code/blocks.js';
import type { Disk } from '../../disk/disk.js';
import { liveSpans } from '../../fs/data/file-ranges.js';
import { writeCheckpoint } from '../../commit/checkpoint.js';
import { dataBytes, parseShardName } from '../../store/segment.js';
import { lostInodes } from '../repair/segment-repairer.js';
import { relocateSegment, wouldWeaken } from './relocate.js';
import type { Parts } from '../parts.js';
import type { Task } from '../task-scheduler.js';

const MOST_SHORT_JOURNAL_SEGMENTS = 12;
/** `compact` leaves segments alone that are more live than this. */
const COMPACT_AT = 0.95;

function isInUse({ store, journal }: Parts, id: number): boolean {
  return store.isOpen(id) || journal.pins(id);
}

/** Deletes the segments that nothing points into. Call it within a step. */
export async function deleteEmpty(parts: Parts): Promise<void> {
  const { index, store } = parts;
  const doomed = index.segments
    .empty()
    .filter((id) => !isInUse(parts, id) && index.extents.inSegment(id).length === 0)
    .flatMap((id) => index.segments.get(id) ?? []);
  if (doomed.length === 0) return;
  index.change(() => doomed.forEach((segment) => index.segments.delete(segment)));
  await parts.committer.commit();
  await store.readsEnded();
  for (const segment of doomed) await store.removeShards(segment);
  await parts.diskSet.probeAll();
}

/** Files in the disks' folders that are no segment's shards. Call it within a step. */
export async function findStrays(parts: Parts): Promise<{ disk: Disk; name: string }[]> {
  const isStray = (disk: Disk, name: string) => {
    const shard = parseShardName(name);
    if (!shard) return name.endsWith('.shard') || name.endsWith('.shard.tmp');
    if (isInUse(parts, shard.id)) return false;
    return parts.index.segments.get(shard.id)?.placement[shard.position] !== disk.number;
  };
  const found = await Promise.all(
    parts.diskSet.all.map(async (disk) => {
      if (disk.isReadOnly) return [];
      const names = await disk.listShards().catch(() => []);
      return names.filter((name) => isStray(disk, name)).map((name) => ({ disk, name }));
    }),
  );
  return found.flat();
}

/** Deletes what crashes and absent disks left behind. Call it within a step. */
export async function deleteStrays(parts: Parts, task: Task): Promise<void> {
  const strays = await findStrays(parts);
  if (strays.length === 0) return;
  // A row that is lacking is the whole case against a file, so the index must be proven whole.
  // Then no commit and no label that could still be found may name these files.
  for (const scan = parts.index.scan(); !scan.next().done;) await task.pause();
  await parts.committer.commit();
  await parts.committer.between(() => parts.journal.publish());
  await parts.store.readsEnded();
  await Promise.allSettled(strays.map(({ disk, name }) => disk.removeShard(name)));
}

/** How far the journal is on its way to a checkpoint: one is due at 1. */
export function journalFullness({ store, journal, fileData }: Parts): number {
  // On a full pool the journal is growing into the reserve.
  const share = fileData.admission.hasRoomFor(0) ? 2 : 1 / 2;
  const limitBytes = Math.max(store.segmentLimitBytes / 2, share * journal.checkpointBytes);
  const mostSegments = MOST_SHORT_JOURNAL_SEGMENTS + (4 * limitBytes) / store.segmentLimitBytes;
  return Math.max(journal.sizeBytes / limitBytes, journal.entries.length / mostSegments);
}

export function checkpoint(parts: Parts, task: Task): Promise<void> {
  return parts.scheduler.step(async () => {
    await writeCheckpoint(parts, parts.committer, task.signal);
    await deleteEmpty(parts);
  });
}

/** The data bytes that all segments hold, and how many of them files point to. */
export function dataTotals({ index }: Parts): { storedBytes: number; liveBytes: number } {
  const totals = { storedBytes: 0, liveBytes: 0 };
  for (const { shape, shardBytes, liveBytes } of index.segments.grids()) {
    const storedBytes = dataBytes(shape, shardBytes / BLOCK_BYTES);
    totals.storedBytes += storedBytes;
    totals.liveBytes += Math.min(liveBytes, storedBytes);
  }
  return totals;
}

/** Those of the sparse segments that can be emptied, and the segments whose only damage is dead. */
export function worthCompacting(parts: Parts, sparse: readonly number[]): number[] {
  const { index, store } = parts;
  const candidates = new Set([...sparse, ...index.segments.withLostData()]);
  return [...candidates].filter((id) => {
    const segment = index.segments.get(id);
    if (!segment || segment.liveBytes === 0 || isInUse(parts, id)) return false;
    if (!parts.scheduler.isUrgent && wouldWeaken(parts, segment)) return false;
    if (segment.lost.length > 0) return lostInodes(parts, id, segment.lost).length === 0;
    return segment.shape.decodable(store.shardsOf(segment).unavailable());
  });
}

/** Empties segments and deletes each in turn, so that it needs room for only one. */
export async function compactSegments(parts: Parts, ids: readonly number[], task: Task) {
  const liveBytesOf = (id: number) => parts.index.segments.get(id)?.liveBytes ?? 0;
  const sizes = ids.map(liveBytesOf);
  task.begin(sizes.reduce((sum, bytes) => sum + bytes, 0));
  for (const [at, id] of ids.entries()) {
    await parts.scheduler.step(async () => {
      await relocateSegment(parts, id, task);
      await deleteEmpty(parts);
    });
    task.advance(sizes[at] ?? 0);
    if (journalFullness(parts) >= 1) await checkpoint(parts, task);
    await task.pause();
  }
}

/** Gives back all the dead space that is worth the writing, the journal's too. */
export async function compact(parts: Parts, task: Task): Promise<void> {
  const { index } = parts;
  await unpinSegments(parts, task);
  const sparse = [];
  for (const { id, shape, blocks } of index.segments.all()) {
    // The count of live bytes is too high where files share them.
    const storedBytes = dataBytes(shape, blocks);
    const live = liveSpans(index, id, [0, storedBytes]);
    const liveBytes = live.reduce((sum, [start, end]) => sum + end - start, 0);
    if (liveBytes <= storedBytes * COMPACT_AT) sparse.push(id);
    await task.pause();
  }
  await compactSegments(parts, worthCompacting(parts, sparse), task);
  await parts.scheduler.step(() => deleteStrays(parts, task));
}

/** Ends the segments being written and frees the journal's, so that every segment can be moved. */
export async function unpinSegments(parts: Parts, task: Task): Promise<void> {
  await parts.committer.closeSegments();
  await checkpoint(parts, task);
}
