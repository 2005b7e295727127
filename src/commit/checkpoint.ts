import { sleep } from '../base/clock.js';
import { present } from '../base/errors.js';
import { bufferPool } from '../store/buffer-pool.js';
import { SHORT_CELL_BLOCKS, stripeBytes } from '../store/segment.js';
import type { SegmentStore } from '../store/segment-store.js';
import type { SegmentWriter } from '../store/segment-writer.js';
import { encodeFrame, frameBytes } from './frame.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { type Journal, entryOf } from './journal.js';
import { encodeRecord } from './record-encoder.js';

const FRAME_RECORD_BYTES = 2 * 2 ** 20;
/** For requests, after each batch of rows. */
const PAUSE_MS = 1;

/** What a checkpoint needs of whoever makes the commits. */
export interface Commits {
  /** Commits all changes so far. With `fresh`, always, and as the first of a journal segment. */
  commit(options?: { fresh?: boolean }): Promise<void>;
  between<Result>(task: () => Promise<Result>): Promise<Result>;
}

/**
 * Copies the index to the disks, so that the journal before it can go.
 *
 * The index goes on changing while it is copied. That is sound because the journal is kept from
 * before the first row is read, a commit follows the last, and a change can be applied twice. The
 * scan fails on a damaged index, so that never becomes a checkpoint.
 */
export async function writeCheckpoint(
  { store, index, journal }: { store: SegmentStore; index: MetadataIndex; journal: Journal },
  commits: Commits,
  signal?: AbortSignal,
): Promise<void> {
  await commits.commit({ fresh: true });
  const { segment: fromSegment, sequence, nextId } = present(journal.head);
  const writers: SegmentWriter[] = [];

  const writeFrame = async (records: Uint8Array[]) => {
    let writer = writers.at(-1);
    if (!writer || writer.endOffset >= store.segmentLimitBytes) {
      writer?.seal();
      writers.push((writer = store.begin(SHORT_CELL_BLOCKS)));
    }
    const record = Buffer.concat(records.splice(0));
    const lengthBytes = frameBytes(stripeBytes(writer.segment), record.length);
    const header = { segment: writer.id, sequence, nextId };
    const frame = encodeFrame(header, Buffer.alloc(0), record, lengthBytes);
    writer.append(frame, () => bufferPool.give(frame));
    await writer.sync();
  };

  let isRecorded = false;
  try {
    const records: Uint8Array[] = [];
    let recordBytes = 0;
    for (const batch of index.scan()) {
      if (recordBytes >= FRAME_RECORD_BYTES) {
        await writeFrame(records);
        recordBytes = 0;
      }
      const record = encodeRecord(batch);
      records.push(record);
      recordBytes += record.length;
      await sleep(store.diskSet.clock, PAUSE_MS);
      signal?.throwIfAborted();
    }
    await writeFrame(records);
    const segments = writers.map((writer) => writer.segment);
    index.change(() => segments.forEach((segment) => index.segments.record(segment)));
    isRecorded = true;
    await commits.commit();
    await commits.between(() => journal.adopt(segments.map(entryOf), fromSegment));
  } catch (error) {
    if (!isRecorded) await Promise.all(writers.map((writer) => store.removeShards(writer.segment)));
    throw error;
  } finally {
    for (const writer of writers) store.close(writer);
  }
}
