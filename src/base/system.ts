/** The system calls that Node lacks. Failures are thrown with a `code`, as Node's own are. */
import { constants } from 'node:os';
import { loadAddon } from './addon.js';
import { describeErrno } from './errno.js';

/** The native addon's functions. A negative result is a negated errno. */
interface Addon {
  tryLock(fd: number): number;
  unlock(fd: number): number;
  stopDirectIo(fd: number): number;
  descriptorLimit(): number;
  statVolume(path: Buffer): Promise<VolumeStatus | number> | number;
  exitNow(code: number): never;
  setTimes(path: Buffer, atime: number, atimeNs: number, mtime: number, mtimeNs: number): number;
  setXattr(path: Buffer, name: Buffer, value: Buffer): number;
  makeNode(path: Buffer, mode: number, device: number): number;
  mount(source: Buffer, target: Buffer, type: Buffer, flags: number, options: Buffer): number;
  unmount(target: Buffer, lazy: number): Promise<number> | number;
  socketPair(): [number, number] | number;
  receiveDescriptor(socket: number): number;
  watch(fd: number, onReadable: () => void): object | number;
  unwatch(watcher: object): void;
  readMessage(fd: number, buffer: Buffer, spinMicroseconds: number): number;
  writeMessage(fd: number, buffer: Buffer, length: number): number;
  readNow(fd: number, buffer: Buffer, offset: number, waitMicroseconds: number): number;
  syncFile(fd: number, path: Buffer, bytes: Buffer, offset: number): Promise<number> | number;
  hugePages(count: number): Buffer | number;
}

let loaded: Addon | undefined;

function addon(): Addon {
  return (loaded ??= loadAddon<Addon>('system'));
}

/** Makes an error like Node's own from a negated errno. */
export function systemError(errno: number, syscall: string): NodeJS.ErrnoException {
  const [code, text] = describeErrno(-errno);
  return Object.assign(new Error(`${code}: ${text}, ${syscall}`), { code, errno, syscall });
}

function check(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}

/** Takes an exclusive flock, or returns false if another holds it. Closing `fd` gives it up. */
export function tryLock(fd: number): boolean {
  const result = addon().tryLock(fd);
  return result !== -constants.errno.EWOULDBLOCK && check(result, 'flock') === 0;
}

export function unlock(fd: number): void {
  check(addon().unlock(fd), 'flock');
}

/** Clears O_DIRECT on an open file. */
export function stopDirectIo(fd: number): void {
  check(addon().stopDirectIo(fd), 'fcntl');
}

/** How many descriptors this process may have open. */
export function descriptorLimit(): number {
  return addon().descriptorLimit();
}

export interface VolumeStatus {
  sizeBytes: number;
  /** What a user other than root may still write. */
  freeBytes: number;
  isReadOnly: boolean;
}

/** statvfs(3), on the thread pool. Blocks are counted in `f_frsize`, which Node does not give. */
export async function statVolume(path: string): Promise<VolumeStatus> {
  const status = await addon().statVolume(Buffer.from(path));
  if (typeof status === 'number') throw systemError(status, `statvfs '${path}'`);
  return status;
}

/** Ends the process at once. Node's own exit would wait for threads stuck on a hung disk. */
export function exitNow(code: number): never {
  return addon().exitNow(code);
}

/** Sets a file's times, each as seconds since 1970 and nanoseconds. A symlink is not followed. */
export function setTimes(
  path: Buffer,
  atime: number,
  atimeNs: number,
  mtime: number,
  mtimeNs: number,
): void {
  check(addon().setTimes(path, atime, atimeNs, mtime, mtimeNs), 'utimensat');
}

/** Sets an extended attribute. A symlink is not followed. */
export function setXattr(path: Buffer, name: Buffer, value: Buffer): void {
  check(addon().setXattr(path, name, value), 'lsetxattr');
}

/** Makes a device node, FIFO or socket. `mode` includes the type, and the umask applies. */
export function makeNode(path: Buffer, mode: number, device: number): void {
  check(addon().makeNode(path, mode, device), 'mknod');
}

export function mount(
  source: string,
  target: string,
  type: string,
  flags: number,
  options: string,
): void {
  const result = addon().mount(
    Buffer.from(source),
    Buffer.from(target),
    Buffer.from(type),
    flags,
    Buffer.from(options),
  );
  check(result, 'mount');
}

export async function unmount(target: string, lazy: boolean): Promise<void> {
  check(await addon().unmount(Buffer.from(target), Number(lazy)), 'umount');
}

/** Two connected Unix sockets that keep message boundaries. */
export function socketPair(): [number, number] {
  const pair = addon().socketPair();
  if (typeof pair === 'number') throw systemError(pair, 'socketpair');
  return pair;
}

/** Takes a descriptor that has already been sent over `socket`. */
export function receiveDescriptor(socket: number): number {
  return check(addon().receiveDescriptor(socket), 'recvmsg');
}

/**
 * Makes `fd` non-blocking, and calls back on each turn of the event loop while it is readable, and
 * once when it fails. Call the returned function before closing `fd`.
 */
export function watchReadable(fd: number, onReadable: () => void): () => void {
  const watcher = addon().watch(fd, onReadable);
  if (typeof watcher === 'number') throw systemError(watcher, 'poll');
  return () => addon().unwatch(watcher);
}

/**
 * One read(2). Returns the length, or minus an errno: failure is too common here to throw. First
 * spins for up to the given time while neither `fd` nor the event loop has anything to deliver.
 */
export function readMessage(fd: number, buffer: Buffer, spinMicroseconds: number): number {
  return addon().readMessage(fd, buffer, spinMicroseconds);
}

/** One write(2) of the start of `buffer`. Returns the length, or minus an errno. */
export function writeMessage(fd: number, buffer: Buffer, length: number): number {
  return addon().writeMessage(fd, buffer, length);
}

/**
 * Has another thread read up to 128 KiB, and spins for at most the given time until it has. Returns
 * the length, which may be short, or minus an errno: EAGAIN if time ran out, and ENOENT for a
 * deleted file.
 */
export function readNow(
  fd: number,
  buffer: Buffer,
  offset: number,
  waitMicroseconds: number,
): number {
  return addon().readNow(fd, buffer, offset, waitMicroseconds);
}

/**
 * On one thread of the pool: writes `bytes`, which may be empty, does fdatasync(2), and fails with
 * ENOENT unless `path` still leads to the file.
 */
export async function syncFile(
  fd: number,
  path: Buffer,
  bytes: Buffer,
  offset: number,
): Promise<void> {
  check(await addon().syncFile(fd, path, bytes, offset), 'sync');
}

export const HUGE_PAGE_BYTES = 2 * 2 ** 20;

/**
 * Allocates `count` huge pages of zeroed memory, or ordinary pages if the kernel has no huge ones.
 */
export function hugePages(count: number): Buffer {
  const memory = addon().hugePages(count);
  if (typeof memory === 'number') throw systemError(memory, 'mmap');
  return memory;
}
