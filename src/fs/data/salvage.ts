import { errorCode } from '../../base/errors.js';
import type { Inode } from '../../meta/schema.js';
import type { Span } from '../../store/segment.js';
import type { FileData } from './file-data.js';

/** Reads what can be read of a span of a file. Returns the spans of the file that `target` got. */
export async function salvage(
  fileData: FileData,
  inode: Inode,
  offset: number,
  target: Buffer,
): Promise<Span[]> {
  const read = async ([start, end]: Span): Promise<Span[]> => {
    try {
      const part = target.subarray(start - offset, end - offset);
      return [[start, start + (await fileData.read(inode, start, part))]];
    } catch (error) {
      if (errorCode(error) === 'EIO') return [];
      throw error;
    }
  };
  const whole = [offset, offset + target.length] as const;
  const all = await read(whole);
  if (all.length > 0) return all;

  const intact: Span[] = [];
  let at = offset;
  for (const [start, end] of await fileData.lostSpans(inode, whole)) {
    intact.push([at, start]);
    at = end;
  }
  intact.push([at, whole[1]]);
  return (await Promise.all(intact.filter(([start, end]) => start < end).map(read))).flat();
}
