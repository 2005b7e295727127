import { present } from '../base/errors.js';
import { Shape } from '../code/shape.js';
import type { PoolState, SegmentEntry } from '../disk/label.js';
import type { LabelWriter } from './label-writer.js';
import { bufferPool } from '../store/buffer-pool.js';
import { SHORT_CELL_BLOCKS, type Segment, dataBytes, stripeBytes } from '../store/segment.js';
import type { SegmentStore } from '../store/segment-store.js';
import type { SegmentWriter } from '../store/segment-writer.js';
import type { Head } from '../meta/database.js';
import { HEADER_BYTES, encodeFrame, frameBytes } from './frame.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { encodeRecord } from './record-encoder.js';

/** The journal's segments are shorter than others, since they stay until the next checkpoint. */
const SEGMENT_SHARE = 1 / 4;
/** More than an open segment's row can take in a record. */
const ROW_BYTES = 96;
const ROW_BYTES_PER_SHARD = 24;
const PERSIST_EVERY_MS = 100;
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

/** A frame that has its place and its contents, and is not yet on the disks. */
export interface PendingCommit {
  /** Makes it durable, once `ready` says that everything else that it points to is. */
  write(ready: Promise<unknown>): Promise<void>;
}

/**
 * Appends commits to the journal, one at a time, and keeps the labels pointing at it.
 *
 * - A segment is named in the labels only once its first frame is durable, and that commit is
 *   acknowledged only once they name it. Later frames take one round of syncs and no label,
 *   unless a shard failed: recovery could then mistake the commit for a torn one.
 * - A segment in which a commit failed takes no other, and the next label ends it before that one.
 * - A segment is pinned, and so never deleted, while any label that could count may name it.
 */
export class Journal {
  /** The last durable commit. Undefined before a new pool's first. */
  head: Head | undefined;
  /** The index's digest as of `head`. */
  digest: number;
  checkpoint: readonly SegmentEntry[];
  /** With the length of the last as of `head`. */
  entries: readonly SegmentEntry[];
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #labelWriter: LabelWriter;
  #writer: SegmentWriter | undefined;
  #limitBytes = 0;
  #persistedMs = -Infinity;
  #pinned: Set<number>;

  constructor(
    parts: { store: SegmentStore; index: MetadataIndex; labelWriter: LabelWriter },
    head: Head | undefined,
    entries: readonly SegmentEntry[],
  ) {
    ({ store: this.#store, index: this.#index, labelWriter: this.#labelWriter } = parts);
    this.head = head;
    this.digest = parts.index.digest;
    this.checkpoint = parts.store.diskSet.state.checkpoint;
    this.entries = entries;
    this.#pinned = new Set([...this.checkpoint, ...entries].map(({ id }) => id));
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

  /** Puts the shards that have failed in the journal's segment into the index. */
  recordSegment(): void {
    if (this.#writer?.endOffset) this.#index.segments.record(this.#writer.segment);
  }

  /** Only between commits. */
  endSegment(): void {
    if (this.#writer) this.#store.close(this.#writer);
    this.#writer = undefined;
  }

  /** Where the next commit's data will lie. Only between commits, in an operation on the index. */
  nextDataPlace(): { segment: number; start: number } {
    const store = this.#store;
    const writer = this.#writer;
    if (writer && (writer.endOffset >= this.#limitBytes || store.isOutdated(writer))) {
      this.endSegment();
    }
    if (!this.#writer) {
      this.#limitBytes = store.segmentLimitBytes * SEGMENT_SHARE;
      this.#writer = store.begin(SHORT_CELL_BLOCKS);
    }
    this.#index.segments.record(this.#writer.segment);
    return { segment: this.#writer.id, start: this.#writer.endOffset + HEADER_BYTES };
  }

  /**
   * Makes a frame of `data` and the index's pending changes, at the place last given. It is the
   * last step of an operation on the index.
   * @param onFailure is handed the segment if the commit fails, with the frame still held in it
   */
  cut(data: Buffer, onFailure: (writer: SegmentWriter) => void): PendingCommit {
    const index = this.#index;
    const writer = present(this.#writer);
    const { record, lengthBytes } = this.#encode(writer, data.length);
    // In a quick run of small commits, the index file follows only now and then.
    const nowMs = this.#store.diskSet.clock.steadyMs();
    const persists =
      nowMs >= this.#persistedMs + PERSIST_EVERY_MS || record.length > SMALL_RECORD_BYTES;
    if (persists) this.#persistedMs = nowMs;
    const cut = index.cut(persists);
    const header = {
      segment: writer.id,
      sequence: (this.head?.sequence ?? 0) + 1,
      nextId: cut.nextId,
    };
    const frame = encodeFrame(header, data, record, lengthBytes);
    const start = writer.append(frame, () => bufferPool.give(frame));

    const write = async (ready: Promise<unknown>) => {
      try {
        await ready;
        await writer.sync(async () => {
          if (start === 0 || writer.hasLostShards) await this.#announce(writer);
        });
      } catch (error) {
        this.#writer = undefined;
        writer.abandon();
        onFailure(writer);
        throw error;
      }
      this.entries = this.#entriesWith(writer);
      this.head = { ...header, offset: start + lengthBytes };
      this.digest = cut.digest;
      cut.committed(this.head);
    };
    return { write };
  }

  /** The record ends with the segment's own row, which gives its length with this frame in it. */
  #encode(writer: SegmentWriter, dataLength: number) {
    const index = this.#index;
    const { segment } = writer;
    const stripe = stripeBytes(segment);
    index.segments.putGains();
    const changes = encodeRecord(index.pendingChanges());
    const rowBytes = ROW_BYTES + ROW_BYTES_PER_SHARD * segment.shape.n;
    const lengthBytes = frameBytes(stripe, dataLength + changes.length + rowBytes);
    const before = index.pending;
    index.segments.record({ ...segment, blocks: segment.blocks + lengthBytes / stripe });
    const record = Buffer.concat([changes, encodeRecord(index.pendingChanges(before))]);
    return { record, lengthBytes };
  }

  #entriesWith(writer: SegmentWriter): SegmentEntry[] {
    return [
      ...this.entries.filter(({ id }) => id !== writer.id),
      entryOf({ ...writer.segment, missing: writer.leftOut }),
    ];
  }

  async #announce(writer: SegmentWriter): Promise<void> {
    const holders = await this.#publish(() => ({ journal: this.#entriesWith(writer), open: true }));
    writer.keepOnly((disk) => holders.has(disk));
  }

  async #publish(changes: () => Partial<PoolState>) {
    let named = new Set<number>();
    const holders = await this.#labelWriter.publish(() => {
      const state = {
        checkpoint: [...this.checkpoint],
        journal: [...this.entries],
        open: this.#writer !== undefined && this.entries.at(-1)?.id === this.#writer.id,
        highestSegment: this.#store.highestId,
        ...changes(),
      };
      named = new Set([...state.checkpoint, ...state.journal].map(({ id }) => id));
      for (const id of named) this.#pinned.add(id);
      return state;
    });
    this.#pinned = named;
    return holders;
  }

  /** Writes the labels anew, with any changes. Only between commits. */
  async publish(changes: Partial<PoolState> = {}): Promise<void> {
    await this.#publish(() => changes);
  }

  /**
   * Makes a checkpoint the start of recovery. Only between commits.
   * @param fromSegment the journal segment that was being written when its scan began
   */
  async adopt(checkpoint: readonly SegmentEntry[], fromSegment: number): Promise<void> {
    // An index file that lies before the checkpoint could only be rebuilt.
    this.#index.persist();
    this.checkpoint = checkpoint;
    this.entries = this.entries.filter(({ id }) => id >= fromSegment);
    await this.publish();
  }
}
