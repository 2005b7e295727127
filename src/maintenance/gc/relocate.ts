import { present } from '../../base/errors.js';
import { liveSpans } from '../../fs/data/file-ranges.js';
import {
  LONG_CELL_BLOCKS,
  type Segment,
  type Span,
  dataBytes,
  inWholeStripes,
} from '../../store/segment.js';
import type { Parts } from '../parts.js';
import type { Task } from '../task-scheduler.js';

const CHUNK_BYTES = 2 * 2 ** 20;
/** How much is carried in memory before it is committed. */
const LOAD_BYTES = 12 * 2 ** 20;

/** Whether a copy made now would lack shards that the segment has on disks which may return. */
export function wouldWeaken({ store, diskSet }: Parts, segment: Segment): boolean {
  const usable = store.space.stayingRooms().filter((room) => room.usable).length;
  const gone = segment.placement.filter(
    (disk, at) => segment.missing.includes(at) || diskSet.get(disk)?.state === 'wiped',
  );
  return store.space.shape.n - usable > gone.length;
}

/**
 * Copies a segment's live bytes into new segments, in the pool's present shape, and commits.
 * Bytes that files share stay shared; bytes that cannot be read stay where they are. Users may
 * write meanwhile, since extents are pointed at the copies only as the commit is made.
 * Call it within a step.
 */
export async function relocateSegment(parts: Parts, id: number, task: Task): Promise<void> {
  const { index, store, writeBuffer, committer } = parts;
  const segment = index.segments.get(id);
  if (!segment || segment.liveBytes === 0 || store.isOpen(id)) return;
  const chunkBytes = inWholeStripes(CHUNK_BYTES, {
    shape: segment.shape,
    cellBlocks: LONG_CELL_BLOCKS,
  });

  const copy = async (live: Span[]) => {
    const hull = [present(live[0])[0], present(live.at(-1))[1]] as const;
    const window = await store.load(segment, hull, true);
    let copiedBytes = 0;
    for (const [start, end] of window.isWhole ? [hull] : live) {
      const bytes = Buffer.allocUnsafe(end - start);
      if (!window.copyTo(bytes, start)) continue;
      writeBuffer.queueRelocation(id, { start, bytes });
      copiedBytes += bytes.length;
    }
    window.release();
    return copiedBytes;
  };

  try {
    let queuedBytes = 0;
    for (let at = 0; at < dataBytes(segment.shape, segment.blocks); at += chunkBytes) {
      const live = liveSpans(index, id, [at, at + chunkBytes]);
      if (live.length > 0) queuedBytes += await copy(live);
      if (queuedBytes < LOAD_BYTES) continue;
      await committer.commit();
      queuedBytes = 0;
      await task.pause();
    }
    await committer.commit();
  } finally {
    writeBuffer.dropRelocations();
  }
}
