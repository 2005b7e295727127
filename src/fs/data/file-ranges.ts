import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { Extent } from '../../meta/schema.js';
import { clip } from '../../meta/tables/extents.js';
import type { Span } from '../../store/segment.js';
import type { DirtyFile } from '../../commit/buffer/dirty-file.js';

/** A part of a file that is not a hole: bytes in memory, or an extent. */
export type FileRange = Extent | { offset: number; length: number; bytes: Buffer };

const EXTENTS_AT_A_TIME = 256;

/** The parts of a span of a file, in order. Dirty bytes hide the extents under them. */
export function* rangesOf(
  index: MetadataIndex,
  inode: number,
  dirty: DirtyFile | undefined,
  [start, end]: Span,
): Generator<FileRange> {
  let at = start;
  for (const run of dirty?.overlapping([start, end]) ?? []) {
    yield* extentsOf(index, inode, [at, run.offset]);
    const offset = Math.max(at, run.offset);
    at = Math.min(end, run.offset + run.length);
    const bytes = run.buffer.subarray(offset - run.offset, at - run.offset);
    yield { offset, length: bytes.length, bytes };
  }
  yield* extentsOf(index, inode, [at, end]);
}

/** Like `rangesOf`, but quicker for the usual file: one with no dirty bytes and few extents. */
export function listRanges(
  index: MetadataIndex,
  inode: number,
  dirty: DirtyFile | undefined,
  span: Span,
): FileRange[] {
  const cached = dirty ? undefined : index.extents.cachedList(inode);
  return cached ? clipAll(cached, span) : [...rangesOf(index, inode, dirty, span)];
}

function clipAll(extents: readonly Extent[], span: Span): Extent[] {
  return extents
    .filter(({ offset, length }) => offset < span[1] && offset + length > span[0])
    .map((extent) => clip(extent, span));
}

function* extentsOf(index: MetadataIndex, inode: number, [start, end]: Span): Generator<Extent> {
  if (start >= end) return;
  const cached = index.extents.cachedList(inode);
  if (cached) return yield* clipAll(cached, [start, end]);
  for (let at = start; at < end;) {
    const extents = index.extents.overlapping(inode, [at, end], EXTENTS_AT_A_TIME);
    for (const extent of extents) {
      yield clip(extent, [start, end]);
      at = extent.offset + extent.length;
    }
    if (extents.length < EXTENTS_AT_A_TIME - 1) return;
  }
}
