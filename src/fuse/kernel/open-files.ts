import { constants } from 'node:fs';
import { OpenFlag } from './protocol.js';

const ACCESS_MODE = 0o3;

/** A file handle is these bits and nothing more. */
export const Handle = { WRITABLE: 1, DIRECT: 2 } as const;

/** Which of a handle's reads must reach us, and not end in the page cache, to move the atime. */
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
 * Decides which handles go through the kernel's page cache.
 *
 * A write-only handle does better without: that saves a copy of each byte, and a request for each
 * new file. But a read that races with such a write can leave an old page in the cache for good,
 * on all but the newest kernels. So cached handles and direct writers never share a file: whichever
 * kind comes first, those who join it are of that kind too.
 */
export class OpenFiles {
  /** Whether the kernel can map a direct handle, and drops cached pages when one writes. */
  allowsDirect = false;
  readonly #files = new Map<number, OpenFile>();
  /** Files that could have been mapped, and so cached, while they had a direct writer. */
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
    // A direct reader changes no page, so it can share a file with cached handles, and counts as one.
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
