import { errorCode } from '../../base/errors.js';
import { rangesOf } from './file-ranges.js';
import type { Inode } from '../../meta/schema.js';
import type { Span } from '../../store/segment.js';
import type { Parts } from '../../maintenance/parts.js';

/** Reads what can be read of a span of a file. Returns the spans of the file that `target` got. */
export async function salvage(
  parts: Parts,
  inode: Inode,
  offset: number,
  target: Buffer,
): Promise<Span[]> {
  const { fileData, index, writeBuffer, store } = parts;
  const read = async ([start, end]: Span): Promise<Span[]> => {
    try {
      const count = await fileData.read(
        inode,
        start,
        target.subarray(start - offset, end - offset),
      );
      return [[start, start + count]];
    } catch (error) {
      if (errorCode(error) === 'EIO') return [];
      throw error;
    }
  };
  const whole = [offset, offset + target.length] as const;
  const all = await read(whole);
  if (all.length > 0) return all;

  const spared: Span[] = [];
  let at = offset;
  for (const part of [...rangesOf(index, inode.id, writeBuffer.file(inode.id), whole)]) {
    const segment = 'segment' in part && index.segments.get(part.segment);
    if (!segment || !('start' in part)) continue;
    const end = Math.min(part.start + part.length, store.durableBytes(segment));
    if (end <= part.start) continue;
    const window = await store.load(segment, [part.start, end], false);
    for (const [from, to] of window.lostData()) {
      if (to <= part.start || from >= end) continue;
      spared.push([at, Math.max(from, part.start) - part.start + part.offset]);
      at = Math.min(to, end) - part.start + part.offset;
    }
    window.release();
  }
  spared.push([at, whole[1]]);
  return (await Promise.all(spared.filter(([start, end]) => start < end).map(read))).flat();
}
