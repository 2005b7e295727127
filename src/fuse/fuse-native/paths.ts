/** fuse-native names things by path, as strings. The filesystem wants inodes and bytes. */
import { PosixError } from '../../base/errors.js';
import type { Filesystem } from '../../fs/filesystem.js';
import { type Inode, ROOT_INODE } from '../../meta/schema.js';

/** What the binding puts in place of bytes that are not UTF-8, which are then beyond recall. */
const REPLACEMENT = '\ufffd';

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
