import { constants } from 'node:fs';
import { OpenFlag } from './protocol.js';

const ACCESS_MODE = 0o3;

/** A file handle is only a set of these flags. It does not identify the file. */
export const Handle = { WRITABLE: 1, DIRECT: 2 } as const;

/** Which of a handle's reads must reach the daemon, past the page cache, to update the atime. */
export type AtimeReads = 'none' | 'first' | 'all';

/** Whether reading through a descriptor with these flags counts as an access. */
export function movesAtime(openFlags: number): boolean {
  return !(openFlags & constants.O_NOATIME) && (openFlags & ACCESS_MODE) !== constants.O_WRONLY;
}

interface OpenFile {
  handles: number;
  writers: number;
  cachedHandles: number;
  directWriters: number;
  /** False while the file is known to have no `security.capability`. */
  mayHaveCapabilities: boolean;
}

/**
 * Tracks open files, and decides which handles go through the kernel's page cache.
 *
 * A write-only handle is faster with direct I/O, which saves a copy of each byte and one request
 * for each new file. But on all but the newest kernels, a cached read that races with a direct
 * write can leave a stale page in the cache for good. So cached handles and direct writers never
 * share a file: later handles take the mode of those that are already open.
 */
export class OpenFiles {
  /** Whether the kernel can map a direct handle, and drops cached pages when one writes. */
  allowsDirect = false;
  readonly #files = new Map<number, OpenFile>();
  /**
   * Files that may have stale cached pages, because they could be mapped while they had a direct
   * writer. The next cached open drops their pages.
   */
  readonly #maybeStale = new Set<number>();

  open(
    id: number,
    openFlags: number,
    isNew: boolean,
    atimeReads: AtimeReads = 'none',
  ): { handle: number; flags: number } {
    const file = this.#files.get(id) ?? {
      handles: 0,
      writers: 0,
      cachedHandles: 0,
      directWriters: 0,
      mayHaveCapabilities: !isNew,
    };
    this.#files.set(id, file);

    const access = openFlags & ACCESS_MODE;
    const isDirect =
      file.directWriters > 0 ||
      (this.allowsDirect && access === constants.O_WRONLY && file.cachedHandles === 0);
    const handle =
      (access === constants.O_RDONLY ? 0 : Handle.WRITABLE) | (isDirect ? Handle.DIRECT : 0);
    count(file, handle, 1);

    if (isDirect && file.handles > 1) this.#maybeStale.add(id);
    // A direct reader changes no page, so it may share a file with cached handles. It is counted as
    // a cached handle.
    const readsDirectly =
      atimeReads === 'all' && this.allowsDirect && access === constants.O_RDONLY;
    const keepsCache =
      isDirect || (!this.#maybeStale.delete(id) && (atimeReads === 'none' || readsDirectly));
    const flags =
      (isDirect || readsDirectly ? OpenFlag.DIRECT_IO : 0) |
      (keepsCache ? OpenFlag.KEEP_CACHE : 0) |
      (handle & Handle.WRITABLE ? 0 : OpenFlag.NOFLUSH);
    return { handle, flags };
  }

  close(id: number, handle: number): void {
    const file = this.#files.get(id);
    if (!file) return;
    count(file, handle, -1);
    if (file.handles === 0) this.#files.delete(id);
  }

  /** The kernel has dropped the inode, and its pages with it. */
  forget(id: number): void {
    this.#maybeStale.delete(id);
  }

  hasWriter(id: number): boolean {
    return (this.#files.get(id)?.writers ?? 0) > 0;
  }

  mayHaveCapabilities(id: number): boolean {
    return this.#files.get(id)?.mayHaveCapabilities ?? true;
  }

  setMayHaveCapabilities(id: number, may: boolean): void {
    const file = this.#files.get(id);
    if (file) file.mayHaveCapabilities = may;
  }
}

function count(file: OpenFile, handle: number, step: 1 | -1): void {
  file.handles += step;
  if (handle & Handle.WRITABLE) file.writers += step;
  if (!(handle & Handle.DIRECT)) file.cachedHandles += step;
  else if (handle & Handle.WRITABLE) file.directWriters += step;
}
