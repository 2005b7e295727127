import { encodeRecord } from '../meta/change.js';
import type { Head } from '../meta/database.js';
import { sleep } from '../base/clock.js';
import { present } from '../base/errors.js';
import { bufferPool } from '../store/buffer-pool.js';
import { SHORT_CELL_BLOCKS, stripeBytes } from '../store/segment.js';
import type { SegmentStore } from '../store/segment-store.js';
import type { SegmentWriter } from '../store/segment-writer.js';
import type { Committer } from './committer.js';
import { encodeFrame, frameBytes } from './frame.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { type Journal, entryOf } from './journal.js';

/** A checkpoint's frame is written once its rows take this many bytes. */
const FRAME_RECORD_BYTES = 2 * 2 ** 20;
/** After each batch of rows the checkpoint pauses this long, so that requests are answered. */
const PAUSE_MS = 1;

/**
 * Copies the index to the disks, so that the journal before it can go.
 *
 * The index goes on changing while it is copied. That is sound because the journal is kept from
 * before the first row is read, a commit follows the last, and a change can be applied twice. The
 * scan fails on a damaged index, so that never becomes a checkpoint.
 */
export class Checkpointer {
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #journal: Journal;
  readonly #committer: Committer;

  constructor(store: SegmentStore, index: MetadataIndex, journal: Journal, committer: Committer) {
    this.#store = store;
    this.#index = index;
    this.#journal = journal;
    this.#committer = committer;
  }

  async write(signal?: AbortSignal): Promise<void> {
    const store = this.#store;
    const index = this.#index;
    const committer = this.#committer;
    // The journal is kept from this commit on.
    await committer.commit({ inNewSegment: true });
    const head = present(this.#journal.head);
    const writers: SegmentWriter[] = [];
    let isRecorded = false;
    try {
      await this.#copyRows(writers, head, signal);
      const segments = writers.map((writer) => writer.segment);
      index.change(() => segments.forEach((segment) => index.segments.record(segment)));
      isRecorded = true;
      // Every change that the copy may have seen is durable before the labels name the copy.
      await committer.commit();
      const entries = segments.map(entryOf);
      await committer.withLock((lock) =>
        this.#journal.adoptCheckpoint(lock, entries, head.segment),
      );
    } catch (error) {
      if (!isRecorded) {
        await Promise.all(writers.map((writer) => store.removeShards(writer.segment)));
      }
      throw error;
    } finally {
      for (const writer of writers) store.close(writer);
    }
  }

  /** Writes every row of the index in frames, and adds each segment that it begins to `writers`. */
  async #copyRows(writers: SegmentWriter[], head: Head, signal?: AbortSignal): Promise<void> {
    const records: Uint8Array[] = [];
    let recordBytes = 0;
    for (const batch of this.#index.scan()) {
      if (recordBytes >= FRAME_RECORD_BYTES) {
        await this.#writeFrame(writers, head, Buffer.concat(records.splice(0)));
        recordBytes = 0;
      }
      const record = encodeRecord(batch);
      records.push(record);
      recordBytes += record.length;
      await sleep(this.#store.diskSet.clock, PAUSE_MS);
      signal?.throwIfAborted();
    }
    await this.#writeFrame(writers, head, Buffer.concat(records));
  }

  async #writeFrame(writers: SegmentWriter[], { sequence, nextId }: Head, record: Buffer) {
    let writer = writers.at(-1);
    if (!writer || writer.endOffset >= this.#store.segmentLimitBytes) {
      writer?.seal();
      writers.push((writer = this.#store.begin(SHORT_CELL_BLOCKS)));
    }
    const lengthBytes = frameBytes(stripeBytes(writer.segment), record.length);
    const header = { segment: writer.id, sequence, nextId };
    const frame = encodeFrame(header, Buffer.alloc(0), record, lengthBytes);
    writer.append(frame, () => bufferPool.give(frame));
    await writer.sync();
  }
}
