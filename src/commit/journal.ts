import { present } from '../base/errors.js';
import type { MutexGuard } from '../base/mutex.js';
import { Shape } from '../code/shape.js';
import type { PoolState, SegmentEntry } from '../disk/label.js';
import { encodeRecord } from '../meta/change.js';
import type { Head } from '../meta/database.js';
import type { CommitPoint, MetadataIndex } from '../meta/metadata-index.js';
import { bufferPool } from '../store/buffer-pool.js';
import { SHORT_CELL_BLOCKS, type Segment, dataBytes, stripeBytes } from '../store/segment.js';
import type { SegmentStore } from '../store/segment-store.js';
import type { SegmentWriter } from '../store/segment-writer.js';
import { HEADER_BYTES, encodeFrame, frameBytes } from './frame.js';
import type { LabelWriter } from './label-writer.js';

/** Held during a commit, and by whatever else changes the journal. `Committer` gives it out. */
export type CommitLock = MutexGuard<'commit'>;

/**
 * A journal segment's size limit as a share of a data segment's. It is smaller because a journal
 * segment cannot be deleted before the next checkpoint.
 */
const SEGMENT_SHARE = 1 / 4;
/** An upper bound on the bytes that a segment's row takes in a record: a base, and more per shard. */
const ROW_BYTES = 96;
const ROW_BYTES_PER_SHARD = 24;
/** When commits with small records come quickly, the index file is written only this often. */
const WRITE_BACK_EVERY_MS = 100;
const SMALL_RECORD_BYTES = 16 * 1024;

export function entryOf({ id, shape, placement, blocks, missing }: Segment): SegmentEntry {
  return { id, shape: shape.name, placement: [...placement], blocks, missing: [...missing] };
}

export function segmentOf(entry: SegmentEntry): Segment {
  return { ...entry, shape: Shape.parse(entry.shape), cellBlocks: SHORT_CELL_BLOCKS };
}

function totalBytes(entries: readonly SegmentEntry[]): number {
  return entries.reduce((sum, entry) => sum + dataBytes(Shape.parse(entry.shape), entry.blocks), 0);
}

/** A frame that has been appended in memory, and is not yet on the disks. */
export interface PendingFrame {
  readonly writer: SegmentWriter;
  readonly beginsSegment: boolean;
  /** The journal's head once the frame is durable. */
  readonly head: Head;
  readonly point: CommitPoint;
}

/** Where the journal stands when a pool is opened. A new pool has no head. */
export interface JournalPosition {
  head?: Head;
  entries: readonly SegmentEntry[];
}

/**
 * The journal's segments, and what the labels say of them. commit.ts calls its steps in order.
 *
 * - The labels name a segment only once its first frame is durable. Later frames need no new label,
 *   unless a shard failed.
 * - A segment in which a commit failed takes no further frame, and the next label ends it before
 *   the frame that failed.
 * - A segment is pinned, and so never deleted, while any label that could count may name it.
 */
export class Journal {
  /** The last durable commit. Undefined before a new pool's first. */
  head: Head | undefined;
  /** The index's digest as of `head`. */
  digest: number;
  checkpoint: readonly SegmentEntry[];
  /** The segments after the checkpoint. The last one's length is as of `head`. */
  entries: readonly SegmentEntry[];
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #labelWriter: LabelWriter;
  #writer: SegmentWriter | undefined;
  #limitBytes = 0;
  #writtenBackMs = -Infinity;
  #pinned: Set<number>;

  constructor(
    store: SegmentStore,
    index: MetadataIndex,
    labelWriter: LabelWriter,
    { head, entries }: JournalPosition,
  ) {
    this.#store = store;
    this.#index = index;
    this.#labelWriter = labelWriter;
    this.head = head;
    this.digest = index.digest;
    this.checkpoint = store.diskSet.state.checkpoint;
    this.entries = entries;
    this.#pinned = new Set([...this.checkpoint, ...entries].map(({ id }) => id));
  }

  /** The number of the last durable commit. Commits are counted from 1. */
  get sequence(): number {
    return this.head?.sequence ?? 0;
  }

  pins(id: number): boolean {
    return this.#pinned.has(id);
  }

  get sizeBytes(): number {
    return totalBytes(this.entries);
  }

  get checkpointBytes(): number {
    return totalBytes(this.checkpoint);
  }

  /** Where the next frame's data will lie. Begins a new segment if one is due. */
  nextDataPlace(lock: CommitLock): { segment: number; start: number } {
    const store = this.#store;
    const writer = this.#writer;
    if (writer && (writer.endOffset >= this.#limitBytes || store.isOutdated(writer))) {
      this.endSegment(lock);
    }
    if (!this.#writer) {
      this.#limitBytes = store.segmentLimitBytes * SEGMENT_SHARE;
      this.#writer = store.begin(SHORT_CELL_BLOCKS);
    }
    this.#index.segments.record(this.#writer.segment);
    return { segment: this.#writer.id, start: this.#writer.endOffset + HEADER_BYTES };
  }

  /**
   * Appends a frame of `data` and the index's pending changes, at the place that `nextDataPlace`
   * gave. This must be the last action of an operation on the index.
   */
  appendFrame(lock: CommitLock, data: Buffer): PendingFrame {
    lock.assertHeld();
    const writer = present(this.#writer);
    const { record, lengthBytes } = this.#encodeChanges(writer, data.length);
    const nowMs = this.#store.diskSet.clock.steadyMs();
    const writesFile =
      nowMs >= this.#writtenBackMs + WRITE_BACK_EVERY_MS || record.length > SMALL_RECORD_BYTES;
    if (writesFile) this.#writtenBackMs = nowMs;
    const point = this.#index.commitPoint(writesFile);
    const header = { segment: writer.id, sequence: this.sequence + 1, nextId: point.nextId };
    const bytes = encodeFrame(header, data, record, lengthBytes);
    const start = writer.append(bytes, () => bufferPool.give(bytes));
    const head = { ...header, offset: start + lengthBytes };
    return { writer, beginsSegment: start === 0, head, point };
  }

  /**
   * Encodes a frame's record. It ends with the segment's own row, whose length counts this frame.
   */
  #encodeChanges(writer: SegmentWriter, dataLength: number) {
    const { segments, log } = this.#index;
    const { segment } = writer;
    const stripe = stripeBytes(segment);
    segments.flushLiveBytes();
    const changes = encodeRecord(log.pending());
    const rowBytes = ROW_BYTES + ROW_BYTES_PER_SHARD * segment.shape.n;
    const lengthBytes = frameBytes(stripe, dataLength + changes.length + rowBytes);
    const before = log.pendingCount;
    segments.record({ ...segment, blocks: segment.blocks + lengthBytes / stripe });
    return { record: Buffer.concat([changes, encodeRecord(log.pending(before))]), lengthBytes };
  }

  /** Writes labels that lead to a frame. A disk whose label fails is dropped from the segment. */
  async announce(lock: CommitLock, { writer }: PendingFrame): Promise<void> {
    const changes = () => ({ journal: this.#entriesWith(writer), open: true });
    const holders = await this.#writeLabels(lock, changes);
    writer.keepOnly((disk) => holders.has(disk));
  }

  /** Advances the head to a frame that is now durable. */
  advanceTo(lock: CommitLock, { writer, head, point }: PendingFrame): void {
    lock.assertHeld();
    this.entries = this.#entriesWith(writer);
    this.head = head;
    this.digest = point.digest;
  }

  #entriesWith(writer: SegmentWriter): SegmentEntry[] {
    return [
      ...this.entries.filter(({ id }) => id !== writer.id),
      entryOf({ ...writer.segment, missing: writer.droppedPositions }),
    ];
  }

  /** Brings the index's row for the open segment up to date, with the shards that have failed. */
  recordSegment(lock: CommitLock): void {
    lock.assertHeld();
    if (this.#writer?.endOffset) this.#index.segments.record(this.#writer.segment);
  }

  /** Closes the open segment, so that the next frame begins a new one. */
  endSegment(lock: CommitLock): void {
    lock.assertHeld();
    if (this.#writer) this.#store.close(this.#writer);
    this.#writer = undefined;
  }

  /** Like `endSegment`, after a failure. The writer stays open, as it holds the frame's data. */
  abandonSegment(lock: CommitLock): void {
    lock.assertHeld();
    this.#writer?.abandon();
    this.#writer = undefined;
  }

  /** Writes new labels, with any changes to the pool's state. */
  async writeLabels(lock: CommitLock, changes: Partial<PoolState> = {}): Promise<void> {
    await this.#writeLabels(lock, () => changes);
  }

  async #writeLabels(lock: CommitLock, changes: () => Partial<PoolState>) {
    lock.assertHeld();
    let named = new Set<number>();
    const holders = await this.#labelWriter.publish(() => {
      const state = {
        checkpoint: [...this.checkpoint],
        journal: [...this.entries],
        open: this.#writer !== undefined && this.entries.at(-1)?.id === this.#writer.id,
        highestSegment: this.#store.highestId,
        ...changes(),
      };
      // Until all the labels are written, a crash may leave either the old or the new one.
      named = new Set([...state.checkpoint, ...state.journal].map(({ id }) => id));
      for (const id of named) this.#pinned.add(id);
      return state;
    });
    this.#pinned = named;
    return holders;
  }

  /**
   * Makes a checkpoint the start of recovery.
   * @param fromSegment the journal segment that was being written when the checkpoint's scan began
   */
  async adoptCheckpoint(
    lock: CommitLock,
    checkpoint: readonly SegmentEntry[],
    fromSegment: number,
  ) {
    // An index file from before the checkpoint could not be replayed forward, only rebuilt.
    this.#index.writeBack.flush();
    this.checkpoint = checkpoint;
    this.entries = this.entries.filter(({ id }) => id >= fromSegment);
    await this.writeLabels(lock);
  }
}
