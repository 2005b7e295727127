import { IndexDamagedError } from '../../base/errors.js';
import { LruCache } from '../../base/lru-cache.js';
import { BLOCK_BYTES } from '../../code/blocks.js';
import { Shape } from '../../code/shape.js';
import type { GridUse } from '../../placement/types.js';
import { type Segment, type Span, dataBytes, union } from '../../store/segment.js';
import type { Rows } from '../rows.js';
import { SEGMENTS, type SegmentRow } from '../schema.js';

export interface IndexedSegment extends Segment {
  /** The lengths of the extents in it, added up. Shared bytes count once for each extent. */
  readonly liveBytes: number;
  /** The spans of its data that the last repair could not bring back. */
  readonly lost: readonly Span[];
}

export interface GridTotals extends GridUse {
  liveBytes: number;
}

const PAGE_ROWS = 256;

function fromRow(row: SegmentRow): IndexedSegment {
  return {
    ...row,
    shape: Shape.parse(row.shape),
    placement: JSON.parse(row.placement) as number[],
    missing: JSON.parse(row.missing) as number[],
    lost: JSON.parse(row.lost) as Span[],
  };
}

function toRow(segment: IndexedSegment): SegmentRow {
  return {
    ...segment,
    shape: segment.shape.name,
    placement: JSON.stringify(segment.placement),
    missing: JSON.stringify(segment.missing),
    lost: JSON.stringify(segment.lost),
  };
}

/** The table of segments, with running totals for each grid. */
export class SegmentTable {
  readonly #rows: Rows;
  readonly #cache = new LruCache<number, IndexedSegment>(512);
  /** The change in each segment's live bytes during this operation, so that its row is put once. */
  readonly #gained = new Map<number, number>();
  #grids: Map<string, GridTotals> | undefined;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(id: number): IndexedSegment | undefined {
    let segment = this.#cache.get(id);
    if (!segment) {
      const row = this.#rows.get(SEGMENTS, id);
      if (row) this.#cache.set(id, (segment = fromRow(row)));
    }
    return segment;
  }

  put(segment: IndexedSegment): void {
    const before = this.get(segment.id);
    this.#rows.put(SEGMENTS, toRow(segment));
    this.#cache.set(segment.id, segment);
    if (before) this.#tally(before, -1);
    this.#tally(segment, 1);
  }

  /** Records a segment that is being written: its current length, and its failed shards. */
  record({ id, shape, cellBlocks, placement, blocks, missing }: Segment): void {
    const known = this.get(id) ?? { liveBytes: 0, lost: [], missing: [], blocks: -1 };
    const allMissing = union(known.missing, missing);
    if (known.blocks === blocks && known.missing.length === allMissing.length) return;
    this.put({ ...known, id, shape, cellBlocks, placement, blocks, missing: allMissing });
  }

  /** Notes that shards are absent, or not to be relied on. */
  markMissing(id: number, positions: Iterable<number>): void {
    const segment = this.get(id);
    const missing = union(segment?.missing ?? [], positions);
    if (segment && missing.length > segment.missing.length) this.put({ ...segment, missing });
  }

  delete(segment: IndexedSegment): void {
    this.#rows.delete(SEGMENTS, segment.id);
    this.#cache.delete(segment.id);
    this.#tally(segment, -1);
  }

  /** Yields every segment, oldest first. The index may change between any two. */
  *all(): Generator<IndexedSegment> {
    for (let after = 0, page; (page = this.#idsAfter(after)).length > 0;) {
      for (const id of page) {
        const segment = this.get((after = id));
        if (segment) yield segment;
      }
    }
  }

  #idsAfter(id: number): number[] {
    return this.#ids(`WHERE id > ? ORDER BY id LIMIT ${PAGE_ROWS}`, id);
  }

  #ids(clause: string, ...parameters: (number | string)[]): number[] {
    return this.#rows.query(`SELECT id FROM segments ${clause}`, ...parameters).flat() as number[];
  }

  get highestId(): number {
    return this.#ids('ORDER BY id DESC LIMIT 1')[0] ?? 0;
  }

  /** Segments that no extent points into. */
  empty(): number[] {
    return this.#ids('WHERE liveBytes = 0');
  }

  /** Segments of which at most this share is live, the emptiest first. */
  sparse(liveShare: number): number[] {
    const shapes = new Set(this.grids().map(({ shape }) => shape));
    return [...shapes].flatMap((shape) =>
      this.#ids(
        'WHERE shape = ? AND liveBytes <= blocks * ? ORDER BY 1.0 * liveBytes / blocks',
        shape.name,
        dataBytes(shape, 1) * liveShare,
      ),
    );
  }

  withLostData(): number[] {
    return this.#ids(`WHERE lost != '[]'`);
  }

  /** The segments, added up by shape, placement and missing shards. */
  grids(): GridTotals[] {
    if (!this.#grids) {
      const segments = [...this.all()];
      this.#grids = new Map();
      for (const segment of segments) this.#tally(segment, 1);
    }
    return [...this.#grids.values()];
  }

  /** The data bytes that all segments hold, and how many of them files point to. */
  dataTotals(): { storedBytes: number; liveBytes: number } {
    const totals = { storedBytes: 0, liveBytes: 0 };
    for (const { shape, shardBytes, liveBytes } of this.grids()) {
      const storedBytes = dataBytes(shape, shardBytes / BLOCK_BYTES);
      totals.storedBytes += storedBytes;
      totals.liveBytes += Math.min(liveBytes, storedBytes);
    }
    return totals;
  }

  #tally({ shape, placement, missing, blocks, liveBytes }: IndexedSegment, sign: number): void {
    if (!this.#grids) return;
    const key = `${shape.name} ${placement.join()} ${missing.join()}`;
    const before = this.#grids.get(key) ?? { segments: 0, shardBytes: 0, liveBytes: 0 };
    if (before.segments + sign === 0) {
      this.#grids.delete(key);
      return;
    }
    this.#grids.set(key, {
      shape,
      placement,
      missing,
      segments: before.segments + sign,
      shardBytes: before.shardBytes + sign * blocks * BLOCK_BYTES,
      liveBytes: before.liveBytes + sign * liveBytes,
    });
  }

  addLiveBytes(id: number, liveBytes: number): void {
    this.#gained.set(id, (this.#gained.get(id) ?? 0) + liveBytes);
  }

  /** Writes the accumulated changes in live bytes to the segments' rows, as an operation ends. */
  flushLiveBytes(): void {
    if (this.#gained.size === 0) return;
    for (const [id, gained] of this.#gained) {
      const segment = this.get(id);
      if (!segment) throw new IndexDamagedError(`an extent points into unknown segment ${id}`);
      if (gained !== 0) this.put({ ...segment, liveBytes: segment.liveBytes + gained });
    }
    this.#gained.clear();
  }

  forgetCached(): void {
    this.#cache.clear();
    this.#gained.clear();
    this.#grids = undefined;
  }
}
