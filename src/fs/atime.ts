import { PosixError } from '../base/errors.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { INODES, type Inode } from '../meta/schema.js';
import type { Admission } from './data/admission.js';
import type { Inodes, Time } from './inodes.js';
import { isFolder } from './mode.js';

/** When a read updates a file's access time. The names and their meanings are those of mount(8). */
export type AtimeMode = 'noatime' | 'relatime' | 'strictatime';

export interface AtimeOptions {
  /** Listing a folder never updates its access time. */
  nodiratime?: boolean;
}

const DAY_SECONDS = 24 * 60 * 60;

/**
 * Updates access times. The kernel leaves that to a FUSE daemon, whatever the mount's flags say.
 */
export class AccessTimes {
  readonly #index: MetadataIndex;
  readonly #admission: Admission;
  readonly #inodes: Inodes;
  #mode: AtimeMode = 'noatime';
  #skipsFolders = false;

  constructor(index: MetadataIndex, admission: Admission, inodes: Inodes) {
    this.#index = index;
    this.#admission = admission;
    this.#inodes = inodes;
  }

  get mode(): AtimeMode {
    return this.#mode;
  }

  setMode(mode: AtimeMode, { nodiratime = false }: AtimeOptions = {}): void {
    this.#mode = mode;
    this.#skipsFolders = nodiratime;
  }

  /** Whether reading the inode now would update its access time. */
  isDue(id: number): boolean {
    if (this.#mode === 'noatime') return false;
    const inode = this.#inodes.get(id);
    if (this.#skipsFolders && isFolder(inode)) return false;
    return this.#mode === 'strictatime' || isDueByRelatime(inode, this.#inodes.now());
  }

  /** Records that the inode was read. A pool that is read-only, full or failing records nothing. */
  touch(id: number): void {
    if (!this.isDue(id)) return;
    const inode = INODES.draftOf(this.#inodes.get(id));
    const now = this.#inodes.now();
    if (isWithinMs(inode, now) && !isDueByRelatime(inode, now)) return;
    try {
      this.#admission.admitEdit();
    } catch (error) {
      if (error instanceof PosixError) return;
      throw error;
    }
    inode.atime = now.seconds;
    inode.atimeNs = now.nanoseconds;
    this.#index.change(() => this.#index.inodes.put(inode));
  }
}

/** A stream of reads under strictatime is recorded once a millisecond, and not once a read. */
function isWithinMs({ atime, atimeNs }: Inode, now: Time): boolean {
  return atime === now.seconds && Math.abs(now.nanoseconds - atimeNs) < 1e6;
}

/** Whether the inode has changed since it was last read, or was last read a day ago or more. */
function isDueByRelatime(inode: Inode, now: Time): boolean {
  const isReadAfter = (seconds: number, nanoseconds: number) =>
    inode.atime === seconds ? inode.atimeNs > nanoseconds : inode.atime > seconds;
  return (
    !isReadAfter(inode.mtime, inode.mtimeNs) ||
    !isReadAfter(inode.ctime, inode.ctimeNs) ||
    now.seconds - inode.atime >= DAY_SECONDS
  );
}
