import type { Clock } from '../base/clock.js';
import { IndexDamagedError, PosixError, errorCode, succeeds } from '../base/errors.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { Inode } from '../meta/schema.js';
import { ACCESS_ACL, withPermissions } from './acl.js';
import { AccessTimes, type AtimeMode, type AtimeOptions } from './atime.js';
import { type AttributeChanges, changedColumns } from './attributes.js';
import type { Committer } from '../commit/committer.js';
import type { Admission } from './data/admission.js';
import type { FileData } from './data/file-data.js';
import type { WriteThrottle } from './data/write-throttle.js';
import { Files } from './files.js';
import { IdReservation } from './id-reservation.js';
import { Inodes } from './inodes.js';
import { checkFileSize } from './limits.js';
import { Names } from './names.js';
import { Xattrs } from './xattrs.js';

export type { AtimeMode } from './atime.js';

/** `st_blksize`, by which many programs size their buffers. */
export const PREFERRED_IO_BYTES = 128 * 1024;

/** There is no fixed inode table, so free inodes are estimated at one for this many free bytes. */
const BYTES_PER_INODE = 256;

/** `st_blocks`: the file's own bytes, buffered ones included and parity not. */
export function blocksOf(inode: Inode): number {
  return Math.ceil(inode.allocatedBytes / 512);
}

export interface Usage {
  totalBytes: number;
  freeBytes: number;
  files: number;
  freeFiles: number;
}

interface Dependencies {
  index: MetadataIndex;
  fileData: FileData;
  admission: Admission;
  throttle: WriteThrottle;
  committer: Committer;
}

/**
 * POSIX operations by inode, with names as bytes. The root is ROOT_INODE.
 *
 * Each operation is atomic, and refuses by throwing a PosixError. None checks permissions: that is
 * left to the kernel. Run them through `attempt`, which retries after an index rebuild or garbage
 * collection.
 */
export class Filesystem {
  /**
   * The generation of every inode. A pool never uses an inode number twice, so this only has to
   * tell its file handles from those of another pool that was once mounted in its place.
   */
  readonly generation: number;
  // `moveTo` replaces these objects, so callers must not keep references to them.
  names: Names;
  files: Files;
  xattrs: Xattrs;
  atime: AccessTimes;
  /** A driver whose inode numbers go into file handles makes each new inode through this. */
  ids: IdReservation;
  #deps: Dependencies;
  #inodes: Inodes;

  #isDirSync = false;
  /** The attempts that are waiting for something. */
  readonly #underWay = new Set<Promise<unknown>>();
  /** Set while `moveTo` runs, and resolves when it ends. */
  #moving: Promise<unknown> | undefined;

  /** @param poolId the pool's UUID */
  constructor(deps: Dependencies, clock: Clock, poolId: string) {
    const { index, fileData, admission, throttle, committer } = deps;
    this.generation = Number.parseInt(poolId.slice(0, 8), 16);
    this.#deps = deps;
    this.#inodes = new Inodes(index, fileData, clock);
    this.names = new Names(index, admission, this.#inodes);
    this.files = new Files(fileData, admission, throttle, this.#inodes);
    this.xattrs = new Xattrs(index, admission, this.#inodes);
    this.atime = new AccessTimes(index, admission, this.#inodes);
    this.ids = new IdReservation(index, admission, committer);
  }

  /**
   * Sets the atime mode at any time. The default is 'noatime', which a read-only mount must keep.
   */
  setAtimeMode(mode: AtimeMode, options?: AtimeOptions): void {
    this.atime.setMode(mode, options);
  }

  /** The mount option `dirsync`: a driver answers a change to a folder only once it is durable. */
  setDirSync(enabled: boolean): void {
    this.#isDirSync = enabled;
  }

  get isDirSync(): boolean {
    return this.#isDirSync;
  }

  /**
   * Switches to the same pool after `reopen` has closed and opened it again, as a remount needs. No
   * attempt runs meanwhile, and the lookup counts are kept. The atime mode becomes the new
   * filesystem's.
   */
  async moveTo(reopen: () => Promise<Filesystem>): Promise<void> {
    while (this.#moving) await this.#moving;
    const move = this.#move(reopen);
    this.#moving = succeeds(move).then(() => (this.#moving = undefined));
    await this.#moving;
    return move;
  }

  async #move(reopen: () => Promise<Filesystem>): Promise<void> {
    await Promise.allSettled(this.#underWay);
    const next = await reopen();
    next.#inodes.takeLookupCountsOf(this.#inodes);
    this.#deps = next.#deps;
    this.#inodes = next.#inodes;
    this.names = next.names;
    this.files = next.files;
    this.xattrs = next.xattrs;
    this.atime = next.atime;
    this.ids = next.ids;
  }

  /** Runs an operation. If the index was damaged or the pool full, it waits and retries once. */
  attempt<Result>(operation: () => Result | Promise<Result>): Result | Promise<Result> {
    if (this.#moving) return this.#moving.then(() => this.attempt(operation));
    return this.#attemptNow(operation);
  }

  #attemptNow<Result>(operation: () => Result | Promise<Result>): Result | Promise<Result> {
    try {
      const result = operation();
      if (!(result instanceof Promise)) return result;
      return this.#track(result.catch((error: unknown) => this.#retry(operation, error)));
    } catch (error) {
      return this.#track(this.#retry(operation, error));
    }
  }

  /**
   * Attempts a change, and then waits for a commit. If that fails the change still succeeds: it has
   * been made, and an error would leave the kernel's caches believing otherwise. It waits in memory,
   * and the next write or fsync reports the error.
   */
  async attemptAndCommit<Result>(change: () => Result | Promise<Result>): Promise<Result> {
    const result = await this.attempt(change);
    await succeeds(Promise.resolve(this.attempt(() => this.sync())));
    return result;
  }

  #track<Result>(attempt: Promise<Result>): Promise<Result> {
    const forget = () => this.#underWay.delete(attempt);
    this.#underWay.add(attempt);
    attempt.then(forget, forget);
    return attempt;
  }

  #retry<Result>(operation: () => Result | Promise<Result>, error: unknown): Promise<Result> {
    if (error instanceof IndexDamagedError) return this.#deps.index.usable().then(operation);
    const makingRoom = errorCode(error) === 'ENOSPC' ? this.#deps.throttle.makeRoom() : undefined;
    if (!makingRoom) throw error;
    return makingRoom.then(operation);
  }

  /** Returns an inode, or throws ESTALE if it is gone. */
  stat(id: number): Inode {
    return this.#inodes.get(id);
  }

  readLink(id: number): Buffer {
    const { target } = this.stat(id);
    if (!target) throw new PosixError('EINVAL');
    return target;
  }

  setAttributes(id: number, changes: AttributeChanges): Inode {
    return this.#deps.index.change(() => {
      const inode = changes.size === undefined ? this.stat(id) : this.#inodes.file(id);
      checkFileSize(changes.size ?? 0);
      if ((changes.size ?? Infinity) < inode.size) this.#deps.admission.admitRemoval();
      else this.#deps.admission.admitEdit();
      const now = this.#inodes.now();
      const columns = changedColumns(inode, changes, now);
      if (changes.mode !== undefined) this.#chmodAcl(id, changes.mode);
      const changed = this.#inodes.update(id, columns, now);
      return changes.size === undefined
        ? changed
        : this.#deps.fileData.resize(changed, changes.size);
    });
  }

  #chmodAcl(inode: number, mode: number): void {
    const acl = this.#deps.index.xattrs.get(inode, ACCESS_ACL);
    if (acl) {
      this.#deps.index.xattrs.put({ inode, name: ACCESS_ACL, value: withPermissions(acl, mode) });
    }
  }

  /** Resolves once every change so far, to any file, is durable. */
  sync(): Promise<void> {
    return this.#deps.committer.commit();
  }

  /** Throws if commits are failing. close(2) uses this, since it does not wait for a commit. */
  assertCommitting(): void {
    const { problem } = this.#deps.committer;
    if (problem) throw problem;
  }

  usage(): Usage {
    const { sizeBytes: totalBytes, freeBytes } = this.#deps.admission.totals();
    const freeFiles = Math.floor(freeBytes / BYTES_PER_INODE);
    return { totalBytes, freeBytes, files: this.#deps.index.inodeCount, freeFiles };
  }

  /**
   * Raises an inode's lookup count. Even with no name, it is kept until the count is zero again.
   */
  retain(id: number): void {
    this.#inodes.retain(id);
  }

  release(id: number, count = 1): void {
    this.#inodes.release(id, count);
  }

  /** Deletes every inode that has no name, whatever its lookup count. No driver may be running. */
  reclaimOrphans(): void {
    this.#inodes.reclaimOrphans();
  }

  /**
   * Deletes orphans before the pool closes. It must not wait for `moveTo`, which closes the pool.
   */
  async finish(): Promise<void> {
    await this.#attemptNow(() => this.reclaimOrphans());
  }
}
