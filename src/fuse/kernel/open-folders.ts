import { PosixError } from '../../base/errors.js';
import { LruCache } from '../../base/lru-cache.js';
import type { Inode } from '../../meta/schema.js';
import { OpenFlag } from './protocol.js';

export interface Listing {
  readonly folder: number;
  /** Names made after the listing began are left out, or one that makes them would never end. */
  endSlot: number;
}

export class OpenFolders {
  readonly #listings = new Map<number, Listing>();
  /** The one handle of each folder that uses the kernel's copy of its listing. */
  readonly #cachingHandles = new Map<number, number>();
  readonly #lastOpened = new LruCache<number, Inode>(32);
  #lastHandle = 0;

  /**
   * Notes an opening, and says whether the folder has changed since the one before. If so, it is
   * likely to change again before the kernel could use a copy, and making one would be wasted.
   */
  keepsChanging(folder: Inode): boolean {
    const last = this.#lastOpened.get(folder.id) ?? folder;
    this.#lastOpened.set(folder.id, folder);
    return last.ctime !== folder.ctime || last.ctimeNs !== folder.ctimeNs;
  }

  /**
   * The kernel checks its copy only at the start of a listing, so two handles that shared it
   * could each be given the other's view of a folder that changes.
   */
  open(listing: Listing, mayCache: boolean): { handle: number; flags: number } {
    const handle = ++this.#lastHandle;
    this.#listings.set(handle, listing);
    if (!mayCache || this.#cachingHandles.has(listing.folder)) {
      return { handle, flags: OpenFlag.KEEP_CACHE };
    }
    this.#cachingHandles.set(listing.folder, handle);
    return { handle, flags: OpenFlag.KEEP_CACHE | OpenFlag.CACHE_DIR };
  }

  get(handle: number): Listing {
    const listing = this.#listings.get(handle);
    if (!listing) throw new PosixError('EBADF');
    return listing;
  }

  close(handle: number): void {
    const { folder } = this.get(handle);
    this.#listings.delete(handle);
    if (this.#cachingHandles.get(folder) === handle) this.#cachingHandles.delete(folder);
  }
}
