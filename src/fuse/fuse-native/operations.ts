/**
 * Translates fuse-native's path-based operations into filesystem calls. mount.ts adds the
 * completion callbacks.
 */
import { constants } from 'node:fs';
import { PosixError } from '../../base/errors.js';
import { ACCESS_ACL, DEFAULT_ACL } from '../../fs/acl.js';
import { type Filesystem, PREFERRED_IO_BYTES, blocksOf } from '../../fs/filesystem.js';
import { type Time, timeFromMs } from '../../fs/inodes.js';
import { MAX_NAME_BYTES } from '../../fs/limits.js';
import { PERMISSIONS, S_IFDIR, S_IFLNK, S_IFREG } from '../../fs/mode.js';
import type { NewInode } from '../../fs/new-inode.js';
import { xattrList, xattrOptions } from '../../fs/xattrs.js';
import type { Inode } from '../../meta/schema.js';
import { bytesOf, exactText, inodeAt, placeOf } from './paths.js';

/** An operation returns a byte count, or the values to pass after a zero result, or nothing. */
export type Outcome = number | unknown[] | void;
export type Operations = Record<string, (...args: never[]) => Outcome | Promise<Outcome>>;

/** The operations that wait for a commit under `dirsync`. */
export const FOLDER_CHANGES = new Set([
  'create',
  'link',
  'mkdir',
  'mknod',
  'rename',
  'rmdir',
  'symlink',
  'unlink',
]);

const MAX_UINT32 = 2 ** 32 - 1;
/** The uid or gid -1, with which chown leaves that field unchanged. */
const UNCHANGED = MAX_UINT32;

export function operationsOn(fs: Filesystem): Operations {
  const idAt = (path: string): number => inodeAt(fs, path).id;
  // fuse-native does not identify the caller, but without allow_other it can only be our own user.
  const owner = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  const make = (path: string, wanted: Omit<NewInode, 'uid' | 'gid'>): Inode =>
    fs.names.create(...placeOf(fs, path), { ...wanted, ...owner });
  const handles = new Handles(fs);

  return {
    statfs: () => [statfsOf(fs)],
    getattr: (path: string) => [statOf(inodeAt(fs, path))],
    readlink(path: string) {
      const id = idAt(path);
      const target = exactText(fs.readLink(id).toString());
      fs.atime.touch(id);
      return [target];
    },
    readdir(path: string) {
      const folder = inodeAt(fs, path);
      fs.atime.touch(folder.id);
      const entries = fs.names.list(folder.id, 0, Number.MAX_SAFE_INTEGER);
      // A name that is not UTF-8 is still listed, so a copy fails on it and does not skip it
      // silently.
      const names = ['.', '..', ...entries.map(({ name }) => name.toString())];
      const inodes = [folder, fs.stat(folder.parent), ...entries.map(({ inode }) => inode)];
      return [names, inodes.map(statOf)];
    },

    mknod: (path: string, mode: number, device: number) => void make(path, { mode, device }),
    mkdir: (path: string, mode: number) => void make(path, { mode: S_IFDIR | mode }),
    symlink: (target: string, path: string) =>
      void make(path, { mode: S_IFLNK, target: bytesOf(target) }),
    link: (from: string, to: string) => void fs.names.link(idAt(from), ...placeOf(fs, to)),
    unlink: (path: string) => fs.names.unlink(...placeOf(fs, path)),
    rmdir: (path: string) => fs.names.removeFolder(...placeOf(fs, path)),
    rename: (from: string, to: string) => fs.names.rename(...placeOf(fs, from), ...placeOf(fs, to)),

    chmod: (path: string, mode: number) => void fs.setAttributes(idAt(path), { mode }),
    chown: (path: string, uid: number, gid: number) =>
      void fs.setAttributes(idAt(path), {
        ...(uid !== UNCHANGED && { uid }),
        ...(gid !== UNCHANGED && { gid }),
      }),
    truncate: (path: string, size: number) => void fs.setAttributes(idAt(path), { size }),
    utimens: (path: string, atimeMs?: number, mtimeMs?: number) =>
      void fs.setAttributes(idAt(path), { atime: timeOf(atimeMs), mtime: timeOf(mtimeMs) }),

    getxattr(path: string, name: string) {
      const value = fs.xattrs.get(idAt(path), bytesOf(name));
      if (!value) throw new PosixError('ENODATA');
      return [value];
    },
    listxattr: (path: string) => [xattrList(fs.xattrs.list(idAt(path)))],
    setxattr(path: string, text: string, value: Buffer, _position: number, flags: number) {
      const name = bytesOf(text);
      // Under this binding the kernel would not enforce an ACL.
      if (name.equals(ACCESS_ACL) || name.equals(DEFAULT_ACL)) throw new PosixError('EOPNOTSUPP');
      fs.xattrs.set(idAt(path), name, value, xattrOptions(flags));
    },
    removexattr: (path: string, name: string) => fs.xattrs.remove(idAt(path), bytesOf(name)),

    open: (path: string, flags: number) => [handles.open(idAt(path), flags)],
    create: (path: string, mode: number) => [
      handles.open(make(path, { mode: S_IFREG | (mode & PERMISSIONS) }).id),
    ],
    release: (_path: string, handle: number) => handles.close(handle),
    read(_path: string, handle: number, target: Buffer, _length: number, offset: number) {
      const id = handles.inode(handle);
      if (handles.movesAtime(handle)) fs.atime.touch(id);
      return fs.files.read(id, offset, target);
    },
    async write(_path: string, handle: number, data: Buffer, length: number, offset: number) {
      await fs.files.write(handles.inode(handle), offset, data);
      return length;
    },
    flush: () => fs.assertCommitting(),
    fsync: () => fs.sync(),
    fsyncdir: () => fs.sync(),
  };
}

/** Maps file handles to inodes. A fuse-native handle has 31 bits, too few to hold an inode's id. */
class Handles {
  readonly #fs: Filesystem;
  readonly #inodes = new Map<number, number>();
  readonly #noatime = new Set<number>();
  readonly #free: number[] = [];

  constructor(fs: Filesystem) {
    this.#fs = fs;
  }

  open(id: number, openFlags = 0): number {
    const handle = this.#free.pop() ?? this.#inodes.size + 1;
    this.#inodes.set(handle, id);
    if (openFlags & constants.O_NOATIME) this.#noatime.add(handle);
    this.#fs.retain(id);
    return handle;
  }

  inode(handle: number): number {
    const id = this.#inodes.get(handle);
    if (id === undefined) throw new PosixError('EBADF');
    return id;
  }

  movesAtime(handle: number): boolean {
    return !this.#noatime.has(handle);
  }

  close(handle: number): void {
    const id = this.inode(handle);
    this.#inodes.delete(handle);
    this.#noatime.delete(handle);
    this.#free.push(handle);
    this.#fs.release(id);
  }
}

function timeOf(ms: number | undefined): Time | undefined {
  return ms === undefined ? undefined : timeFromMs(ms);
}

/**
 * Converts a time to milliseconds. fuse-native's times are unsigned, so one before 1970 becomes 0.
 */
function msOf(seconds: number, nanoseconds: number): number {
  return Math.max(seconds * 1000 + Math.floor(nanoseconds / 1e6), 0);
}

function statOf(inode: Inode): object {
  return {
    ino: inode.id,
    mode: inode.mode,
    nlink: inode.links,
    uid: inode.uid,
    gid: inode.gid,
    rdev: inode.device,
    size: inode.size,
    blocks: blocksOf(inode),
    blksize: PREFERRED_IO_BYTES,
    atime: msOf(inode.atime, inode.atimeNs),
    mtime: msOf(inode.mtime, inode.mtimeNs),
    ctime: msOf(inode.ctime, inode.ctimeNs),
  };
}

/** fuse-native's statfs counts have 32 bits, so a large pool reports a larger block size. */
function statfsOf(fs: Filesystem): object {
  const { totalBytes, freeBytes, files, freeFiles } = fs.usage();
  let blockBytes = 4096;
  while (totalBytes / blockBytes > MAX_UINT32) blockBytes *= 2;
  const free = Math.floor(freeBytes / blockBytes);
  const allFiles = Math.min(files + freeFiles, MAX_UINT32);
  return {
    bsize: blockBytes,
    frsize: blockBytes,
    blocks: Math.floor(totalBytes / blockBytes),
    bfree: free,
    bavail: free,
    files: allFiles,
    ffree: allFiles - files,
    favail: allFiles - files,
    namemax: MAX_NAME_BYTES,
  };
}
