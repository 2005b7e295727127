import type { Clock } from '../base/clock.js';
import { IndexDamagedError, PosixError } from '../base/errors.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { Draft } from '../meta/row-mapper.js';
import { INODES, type Inode } from '../meta/schema.js';
import type { FileData } from './data/file-data.js';
import { LookupCounts } from './lookup-counts.js';
import { isFile, isFolder } from './mode.js';

export interface Time {
  /** Since 1970; below zero for earlier times. */
  seconds: number;
  nanoseconds: number;
}

export const MAX_NANOSECONDS = 999_999_999;

export function timeFromMs(ms: number): Time {
  const seconds = Math.floor(ms / 1000);
  const nanoseconds = Math.floor((ms - seconds * 1000) * 1e6);
  return { seconds, nanoseconds: Math.min(nanoseconds, MAX_NANOSECONDS) };
}

/** Returns a copy of an inode with the mtime and ctime of a change to its contents. */
export function modified(inode: Inode, { seconds, nanoseconds }: Time): Draft<Inode> {
  const draft = INODES.draftOf(inode);
  draft.mtime = draft.ctime = seconds;
  draft.mtimeNs = draft.ctimeNs = nanoseconds;
  return draft;
}

/**
 * Gets, updates and deletes inodes for the other parts of the filesystem.
 *
 * Invariant: an inode stays in the index while its link count or its lookup count is above zero.
 * One with no link is an orphan. Lookup counts end with the process, so the orphans that a crash
 * leaves can all be deleted.
 */
export class Inodes {
  readonly #index: MetadataIndex;
  readonly #fileData: FileData;
  readonly #clock: Clock;
  #lookupCounts = new LookupCounts();
  /** The orphans whose lookup count is above zero. */
  readonly #orphans = new Set<number>();
  #lastMs = 0;
  #callsInMs = 0;

  constructor(index: MetadataIndex, fileData: FileData, clock: Clock) {
    this.#index = index;
    this.#fileData = fileData;
    this.#clock = clock;
  }

  get(id: number): Inode {
    const inode = this.#index.inodes.get(id);
    if (!inode) throw new PosixError('ESTALE');
    return inode;
  }

  folder(id: number): Inode {
    const inode = this.get(id);
    if (!isFolder(inode)) throw new PosixError('ENOTDIR');
    return inode;
  }

  file(id: number): Inode {
    const inode = this.get(id);
    if (!isFile(inode)) throw new PosixError(isFolder(inode) ? 'EISDIR' : 'EINVAL');
    return inode;
  }

  /**
   * The clock counts milliseconds, and each further call within one adds a nanosecond. So every
   * change leaves a new ctime, which is how an NFS client learns that its cache is out of date.
   */
  now(): Time {
    const ms = this.#clock.wallMs();
    this.#callsInMs = ms === this.#lastMs ? this.#callsInMs + 1 : 0;
    this.#lastMs = ms;
    const now = timeFromMs(ms);
    now.nanoseconds = Math.min(now.nanoseconds + this.#callsInMs, MAX_NANOSECONDS);
    return now;
  }

  /** Stores changes to an inode, and updates its ctime. */
  update(id: number, changes: Partial<Inode> = {}, now = this.now()): Inode {
    const inode = Object.assign(INODES.draftOf(this.get(id)), changes);
    inode.ctime = now.seconds;
    inode.ctimeNs = now.nanoseconds;
    this.#index.inodes.put(inode);
    return inode;
  }

  /** Notes that a folder's names changed, and how many folders it gained. */
  touchFolder(id: number, gainedFolders = 0, now = this.now()): void {
    const folder = modified(this.get(id), now);
    folder.links += gainedFolders;
    this.#index.inodes.put(folder);
  }

  /** Notes that one of an inode's names is gone. */
  dropLink(inode: Inode): void {
    const links = isFolder(inode) ? 0 : inode.links - 1;
    if (links === 0 && !this.#lookupCounts.has(inode.id)) return this.#delete(inode);
    this.update(inode.id, { links });
    if (links === 0) this.noteOrphan(inode.id);
  }

  noteOrphan(id: number): void {
    this.#orphans.add(id);
  }

  retain(id: number): void {
    this.#lookupCounts.add(id);
  }

  isHeld(id: number): boolean {
    return this.#lookupCounts.has(id);
  }

  /**
   * Takes over the lookup counts when a mounted pool is reopened. Closing it deleted its orphans.
   */
  takeLookupCountsOf(previous: Inodes): void {
    this.#lookupCounts = previous.#lookupCounts;
  }

  release(id: number, count: number): void {
    this.#lookupCounts.remove(id, count);
    if (this.#lookupCounts.has(id) || !this.#orphans.delete(id)) return;
    try {
      const inode = this.#index.inodes.get(id);
      if (inode?.links === 0) this.#index.change(() => this.#delete(inode));
    } catch (error) {
      // The kernel will not repeat the release, so the inode is left for `reclaimOrphans`.
      if (!(error instanceof IndexDamagedError)) throw error;
    }
  }

  reclaimOrphans(): void {
    for (const inode of this.#index.inodes.orphans()) this.#index.change(() => this.#delete(inode));
    this.#orphans.clear();
  }

  #delete(inode: Inode): void {
    for (const { name } of this.#index.xattrs.of(inode.id)) {
      this.#index.xattrs.delete(inode.id, name);
    }
    if (inode.allocatedBytes > 0) this.#fileData.resize(inode, 0);
    this.#index.inodes.delete(inode.id);
  }
}
