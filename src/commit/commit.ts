/**
 * One commit, from memory to the disks. This is where fsync becomes durable.
 *
 * Invariants:
 *
 * 1. A commit takes every change made so far, and one commit runs at a time. So after a crash the
 *    pool shows a prefix of what was done.
 * 2. A frame is written only after all the data that it points to is durable. So a frame that can
 *    be read never points to bytes that were lost with the power.
 * 3. No commit is acknowledged until the labels lead to its frame, and say which of the journal's
 *    shards failed. So recovery finds it, and cannot mistake it for a torn one.
 * 4. The index file follows the disks, and is never ahead of them.
 * 5. Nothing leaves memory until it is durable. The next commit writes again, elsewhere, whatever a
 *    failed one held.
 * 6. No commit is acknowledged while the pool would, after a crash, count on a shard that failed.
 *
 * committer.ts decides when to commit. recovery.ts finishes a commit that a crash interrupted.
 */
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { WriteBuffer } from './buffer/write-buffer.js';
import type { CommitLock, Journal } from './journal.js';

/** The three things that a commit writes from. */
export interface CommitSources {
  readonly index: MetadataIndex;
  readonly writeBuffer: WriteBuffer;
  readonly journal: Journal;
}

/**
 * Makes every change so far durable. If it throws, nothing is lost.
 * @param onTaken is called once the changes have been taken. Later ones wait for the next commit.
 */
export async function commit(lock: CommitLock, sources: CommitSources, onTaken: () => void) {
  await writeFrame(lock, sources, onTaken);
  // Shards that failed just now are recorded by a second frame (invariant 6).
  if (!recordFailedShards(lock, sources)) return;
  await writeFrame(lock, sources, onTaken);
  recordFailedShards(lock, sources);
}

async function writeFrame(lock: CommitLock, sources: CommitSources, onTaken: () => void) {
  const { index, writeBuffer, journal } = sources;

  // Step 1, in memory and all at once: give each buffered byte a place in a segment, and encode the
  // index's changes as a frame. The bytes that do not fill a stripe go into the frame too.
  const frame = index.change(() => {
    const remainder = writeBuffer.placeAll(journal.nextDataPlace(lock), journal);
    return journal.appendFrame(lock, remainder);
  });
  writeBuffer.dropPlaced(journal);
  onTaken();

  try {
    // Step 2: write and sync the data segments (invariant 2).
    await writeBuffer.sync();
    // Step 3: write and sync the frame, which is one write and one sync on each disk.
    await frame.writer.sync(async () => {
      // Step 4: write new labels, if the old ones do not lead to the frame (invariant 3).
      if (frame.beginsSegment || frame.writer.hasLostShards) await journal.announce(lock, frame);
    });
  } catch (error) {
    // The frame's data is still in memory, and the next commit takes it (invariant 5).
    journal.abandonSegment(lock);
    writeBuffer.keepFailedFrame(frame.writer);
    throw error;
  }

  // Step 5: the commit is durable. Only now may the index file follow (invariant 4).
  journal.advanceTo(lock, frame);
  frame.point.committed(frame.head);
}

/** Marks as missing the shards that failed in the open segments. Returns whether there were any. */
export function recordFailedShards(lock: CommitLock, sources: CommitSources): boolean {
  const { index, writeBuffer, journal } = sources;
  if (index.isDamaged) return false;
  const before = index.log.pendingCount;
  index.change(() => {
    writeBuffer.recordSegments();
    journal.recordSegment(lock);
  });
  writeBuffer.closeFinishedSegments();
  return index.log.pendingCount > before;
}
