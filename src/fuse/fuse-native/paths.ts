/** Converts fuse-native's string paths to the inodes and byte names that the filesystem takes. */
import { PosixError } from '../../base/errors.js';
import type { Filesystem } from '../../fs/filesystem.js';
import { type Inode, ROOT_INODE } from '../../meta/schema.js';

/**
 * fuse-native puts this character in place of bytes that are not UTF-8, and those bytes are lost.
 */
const REPLACEMENT = '\ufffd';

/** Returns the text unchanged, or fails with EILSEQ if decoding it may have lost bytes. */
export function exactText(text: string): string {
  if (text.includes(REPLACEMENT)) throw new PosixError('EILSEQ');
  return text;
}

export function bytesOf(text: string): Buffer {
  return Buffer.from(exactText(text));
}

export function inodeAt(fs: Filesystem, path: string): Inode {
  let inode = fs.stat(ROOT_INODE);
  for (const step of path.split('/').filter(Boolean)) {
    const next = fs.names.lookup(inode.id, bytesOf(step));
    if (!next) throw new PosixError('ENOENT');
    inode = next;
  }
  return inode;
}

export function placeOf(fs: Filesystem, path: string): [parent: number, name: Buffer] {
  const slash = path.lastIndexOf('/');
  return [inodeAt(fs, path.slice(0, slash)).id, bytesOf(path.slice(slash + 1))];
}
