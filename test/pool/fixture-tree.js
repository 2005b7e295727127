/**
 * The contents of test/fixtures/format-1.tar.gz. That pool was released, so neither it nor this
 * file may change. It has a checkpoint, a journal after it, and a last commit that no label vouches
 * for.
 */
import { constants } from 'node:fs';

const { S_IFREG, S_IFDIR, S_IFLNK, S_IFCHR, S_IFIFO } = constants;

/** Bytes that differ everywhere, and yet compress well. */
export function numbered(label, lengthBytes) {
  const lines = Array.from({ length: Math.ceil(lengthBytes / 256) }, (_, line) =>
    `${label} ${line}`.padEnd(256, '.'),
  );
  return Buffer.from(lines.join('')).subarray(0, lengthBytes);
}

const large = numbered('large', 600_000);

/** Names are latin1, to stand for any bytes. `data` lists offsets and bytes; the rest is holes. */
export const TREE = [
  { path: 'folder', mode: S_IFDIR | 0o2750, links: 2 },
  { path: 'folder/large', mode: S_IFREG | 0o644, size: 600_000, data: [[0, large]] },
  {
    path: 'folder/shared',
    mode: S_IFREG | 0o644,
    size: 300_000,
    data: [[0, large.subarray(1000, 301_000)]],
  },
  {
    path: 'a\xe8\n',
    mode: S_IFREG | 0o4755,
    size: 5,
    links: 2,
    data: [[0, Buffer.from('hello')]],
    xattrs: { 'user.note': '\x00\xff' },
  },
  {
    path: 'sparse',
    mode: S_IFREG | 0o600,
    size: 2 ** 42,
    data: [[2 ** 41, numbered('sparse', 5000)]],
  },
  { path: 'link', mode: S_IFLNK | 0o777, size: 12, target: 'folder/large' },
  { path: 'device', mode: S_IFCHR | 0o660, device: 0x103 },
  { path: 'fifo', mode: S_IFIFO | 0o600 },
  { path: 'last', mode: S_IFREG | 0o644, size: 20_000, data: [[0, numbered('last', 20_000)]] },
];

export const HARD_LINK = { path: 'folder/again', to: 'a\xe8\n' };

/** The times of every inode in the tree: one in 1969, and one in 2300. */
export const STAMP = {
  uid: 1234,
  gid: 5678,
  atime: -86_400,
  atimeNs: 1,
  mtime: 10_413_792_000,
  mtimeNs: 999_999_999,
};
