import { CorruptionError, present } from '../base/errors.js';
import { BLOCK_BYTES } from '../code/blocks.js';
import { unlessOurFault } from '../disk/error-cause.js';
import type { SegmentEntry } from '../disk/label.js';
import { ShardFile } from '../disk/shard-file.js';
import { DataWindow } from '../store/data-window.js';
import { rewriteShards } from '../store/rewrite.js';
import { type Segment, dataBytes, shardName, stripeBytes, union } from '../store/segment.js';
import { LostDataError, type SegmentReader } from '../store/segment-reader.js';
import { ReadWindow } from '../store/read-window.js';
import { type Frame, HEADER_BYTES, decodeHeader, readFrame } from './frame.js';
import { segmentOf } from './journal.js';

const SEARCH_STRIPES = 256;
/** No journal segment grows this long. It bounds the search in a file that something else grew. */
const MAX_SEGMENT_BYTES = 2 ** 31;

/**
 * The end of the journal after a crash: the part of its last segment that no label vouches for.
 *
 * A commit is acknowledged once it is on every working disk, and the next is begun only then. So
 * within the tolerance, a frame that cannot be decoded was never acknowledged, and is the last.
 */
export class JournalTail {
  readonly #reader: SegmentReader;

  private constructor(
    reader: SegmentReader,
    /** As long as its longest shard file. */
    readonly segment: Segment,
  ) {
    this.#reader = reader;
  }

  static async of(reader: SegmentReader, entry: SegmentEntry): Promise<JournalTail> {
    const segment = segmentOf(entry);
    const sizes = await Promise.all(
      entry.placement.map(async (disk, position) =>
        reader.diskSet
          .get(disk)
          ?.shardBytes(shardName(entry.id, position))
          .catch(unlessOurFault(0)),
      ),
    );
    const longest = Math.max(...sizes.map((bytes) => Math.floor((bytes ?? 0) / BLOCK_BYTES)));
    const blocks = Math.min(longest, Math.floor(MAX_SEGMENT_BYTES / stripeBytes(segment)));
    return new JournalTail(reader, { ...segment, blocks });
  }

  get #endOffset(): number {
    return dataBytes(this.segment.shape, this.segment.blocks);
  }

  /** The commit at `offset`, if all of it can be decoded. */
  async commitAt(offset: number, sequence: number): Promise<Frame | undefined> {
    if (offset >= this.#endOffset) return undefined;
    try {
      const frame = await readFrame(this.#reader, this.segment, offset);
      await this.#reader.read(this.segment, offset, Buffer.allocUnsafe(frame.end - offset), true);
      return frame.sequence === sequence ? frame : undefined;
    } catch (error) {
      if (error instanceof LostDataError || error instanceof CorruptionError) return undefined;
      throw error;
    }
  }

  /** The positions whose shards lack some of the stripes from one offset to another. */
  async lacking(start: number, end: number): Promise<number[]> {
    const stripe = stripeBytes(this.segment);
    const shards = this.#reader.shardsOf(this.segment);
    const window = new ReadWindow(shards, [start / stripe, end / stripe], true);
    await window.loadAll();
    window.release();
    if (window.ownFailure) throw window.ownFailure;
    return union(window.faults.keys(), []);
  }

  /**
   * Makes sure that nothing acknowledged lies beyond the last commit that could be read.
   * Throws CorruptionError if something may. Returns whether a torn commit lies there.
   */
  async confirmEnd(offset: number, sequence: number): Promise<boolean> {
    const { shape, missing, placement } = this.segment;
    const stripe = stripeBytes(this.segment);
    let isTorn = false;
    for (let at = offset; at < this.#endOffset; at += SEARCH_STRIPES * stripe) {
      const end = Math.min(this.#endOffset, at + SEARCH_STRIPES * stripe);
      const window = new DataWindow(this.#reader.shardsOf(this.segment), [at, end], true);
      await window.salvage();
      if (window.ownFailure) throw window.ownFailure;
      isTorn ||= [...window.pieces.values()].some(({ bad }) => bad.length < window.count);
      const header = Buffer.alloc(HEADER_BYTES);
      for (let start = at; start < end; start += stripe) {
        const later = window.copyTo(header, start) && decodeHeader(header, this.segment.id);
        if (later && later.sequence > sequence + 1) {
          throw new CorruptionError(`commit ${sequence + 1} cannot be read, and later ones follow`);
        }
      }
      window.release();
    }
    const lost = await this.lacking(offset - stripe, offset);
    const kept = placement.map((_, position) => position).filter((at) => !lost.includes(at));
    if (!shape.decodable(lost) && (isTorn || shape.decodable([...kept, ...missing]))) {
      throw new CorruptionError('too many disks are lost to tell where the journal ends');
    }
    return isTorn;
  }

  /**
   * The last commit may have reached only some disks, and only their caches. Before anything is
   * built on it, this puts it on the others and syncs all. Returns the positions left without it.
   */
  async secure({ start, end }: Frame): Promise<number[]> {
    const blocks = end / stripeBytes(this.segment);
    const shards = this.#reader.shardsOf({ ...this.segment, blocks });
    const lacking = new Set(await this.lacking(start, end));
    const others = shards.positions().filter((position) => !lacking.has(position));
    await Promise.all(
      others.map(async (position) => {
        const name = shardName(this.segment.id, position);
        const file = new ShardFile(present(shards.diskAt(position)), name, { mode: 'read' });
        await file.sync().catch(() => lacking.add(position));
        file.close();
      }),
    );
    const targets = [...lacking].flatMap((position) => {
      const disk = shards.diskAt(position);
      return disk?.isWritable ? [[position, disk] as const] : [];
    });
    if (targets.length === 0) return [...lacking];
    const { written } = await rewriteShards(shards, new Map(targets));
    return [...lacking].filter((position) => !written.includes(position));
  }
}
