import { present } from '../../base/errors.js';
import { LruCache } from '../../base/lru-cache.js';
import { type Span, joinSpans } from '../../store/segment.js';
import { LIMIT, type Rows } from '../rows.js';
import { EXTENTS, type Extent } from '../schema.js';
import type { SegmentTable } from './segments.js';

/** `length` bytes of a segment from `from` on now also lie in `segment` from `start` on. */
export interface Move {
  readonly from: number;
  readonly length: number;
  readonly segment: number;
  readonly start: number;
}

/** A file's extents are cached only if it has at most this many. */
const MAX_CACHED_EXTENTS = 256;
const OVERLAP_CLAUSE = `WHERE inode = ? AND offset < ? AND offset >=
  coalesce((SELECT max(offset) FROM extents WHERE inode = ? AND offset <= ?), 0)
  ORDER BY offset ${LIMIT}`;

/** The part of an extent that lies within a span of its file. */
export function clip(extent: Extent, span: Span): Extent {
  const offset = Math.max(extent.offset, span[0]);
  const length = Math.min(extent.offset + extent.length, span[1]) - offset;
  const start = extent.start + offset - extent.offset;
  return { inode: extent.inode, offset, length, segment: extent.segment, start };
}

/**
 * The extents of files. Those of one file never overlap, and each change to them updates their
 * segment's `liveBytes`.
 */
export class ExtentTable {
  readonly #rows: Rows;
  readonly #segments: SegmentTable;
  readonly #cache = new LruCache<number, readonly Extent[] | 'many'>(64);

  constructor(rows: Rows, segments: SegmentTable) {
    this.#rows = rows;
    this.#segments = segments;
  }

  /**
   * Lists the extents that overlap a span of a file, in order. With a limit, it may return one
   * fewer than the limit even though more follow.
   */
  overlapping(inode: number, [start, end]: Span, limit = -1): Extent[] {
    const stop = Math.min(end, Number.MAX_SAFE_INTEGER);
    return this.#rows
      .select(EXTENTS, OVERLAP_CLAUSE, inode, stop, inode, start, limit)
      .filter((extent) => extent.offset + extent.length > start);
  }

  /** Returns all of a file's extents in order and caches them, or undefined if it has too many. */
  cachedList(inode: number): readonly Extent[] | undefined {
    let extents = this.#cache.get(inode);
    if (!extents) {
      const found = this.#rows.select(
        EXTENTS,
        `WHERE inode = ? ORDER BY offset LIMIT ${MAX_CACHED_EXTENTS + 1}`,
        inode,
      );
      this.#cache.set(inode, (extents = found.length > MAX_CACHED_EXTENTS ? 'many' : found));
    }
    return extents === 'many' ? undefined : extents;
  }

  #forget(inode: number): void {
    if (this.#cache.get(inode) !== 'many') this.#cache.delete(inode);
  }

  forgetCached(): void {
    this.#cache.clear();
  }

  /** Lists the extents that overlap a span of a segment, sorted by their start in it. */
  inSegment(segment: number, [start, end]: Span = [0, 2 ** 32]): Extent[] {
    const clause = 'WHERE segment = ? AND start < ? AND start + length > ? ORDER BY start';
    return this.#rows.select(EXTENTS, clause, segment, end, start);
  }

  /** The parts of a span of a segment that extents point to. */
  liveSpans(segment: number, [from, to]: Span): Span[] {
    const extents = this.inSegment(segment, [from, to]);
    return joinSpans(
      extents.map(({ start, length }) => [Math.max(from, start), Math.min(to, start + length)]),
    );
  }

  /** Lists the files with bytes in these spans of a segment, which must be sorted and disjoint. */
  inodesIn(segment: number, spans: readonly Span[]): number[] {
    const [first, last] = [spans[0], spans.at(-1)];
    if (!first || !last) return [];
    let next = 0;
    const inodes = this.inSegment(segment, [first[0], last[1]]).flatMap((extent) => {
      while ((spans[next]?.[1] ?? Infinity) <= extent.start) next++;
      return (spans[next]?.[0] ?? Infinity) < extent.start + extent.length ? [extent.inode] : [];
    });
    return [...new Set(inodes)];
  }

  /** Makes a span of a file a hole. */
  punch(inode: number, span: Span): void {
    if (span[0] >= span[1]) return;
    for (const extent of this.overlapping(inode, span)) this.#removeSpan(extent, span);
  }

  /** Writes an extent over whatever is there, and merges it with the one before if contiguous. */
  write(extent: Extent): void {
    const span = [extent.offset, extent.offset + extent.length] as const;
    let joined = extent;
    for (const old of this.overlapping(extent.inode, [Math.max(0, span[0] - 1), span[1]])) {
      if (old.offset + old.length > span[0]) {
        this.#removeSpan(old, span);
      } else if (old.segment === extent.segment && old.start + old.length === extent.start) {
        this.#delete(old);
        joined = { ...old, length: old.length + extent.length };
      }
    }
    this.insert(joined);
  }

  /** Points every extent at the new place of its bytes. `moves` must be sorted and disjoint. */
  relocate(segment: number, moves: readonly Move[]): void {
    const last = present(moves.at(-1));
    const reach = [present(moves[0]).from, last.from + last.length] as const;
    const moved: Extent[] = [];
    let first = 0;
    for (const extent of this.inSegment(segment, reach)) {
      for (let move; (move = moves[first]) && move.from + move.length <= extent.start;) first++;
      for (let at = first, move; (move = moves[at]); at++) {
        if (move.from >= extent.start + extent.length) break;
        const offset = extent.offset + move.from - extent.start;
        const part = clip(extent, [offset, offset + move.length]);
        moved.push({ ...part, segment: move.segment, start: move.start + part.start - move.from });
      }
    }
    for (const extent of moved) this.write(extent);
  }

  #removeSpan(extent: Extent, [start, end]: Span): void {
    this.#delete(extent);
    if (extent.offset < start) this.insert(clip(extent, [0, start]));
    if (extent.offset + extent.length > end) this.insert(clip(extent, [end, Infinity]));
  }

  /** Adds an extent where the file is known to have a hole. This is quicker than `write`. */
  insert(extent: Extent): void {
    this.#forget(extent.inode);
    this.#rows.put(EXTENTS, extent, true);
    this.#segments.addLiveBytes(extent.segment, extent.length);
  }

  #delete(extent: Extent): void {
    this.#forget(extent.inode);
    this.#rows.delete(EXTENTS, extent.inode, extent.offset);
    this.#segments.addLiveBytes(extent.segment, -extent.length);
  }
}
