import { PosixError } from '../../base/errors.js';
import { LruCache } from '../../base/lru-cache.js';
import type { Inode } from '../../meta/schema.js';
import { OpenFlag } from './protocol.js';

export interface Listing {
  readonly folder: number;
  /**
   * The listing stops before this slot, and so leaves out names created after it began. Otherwise a
   * program that creates names as it lists would never reach the end.
   */
  endSlot: number;
}

/** Tracks open folders, and decides which handles may use the kernel's cache of listings. */
export class OpenFolders {
  readonly #listings = new Map<number, Listing>();
  /** For each folder, the one handle that uses the kernel's cached listing. */
  readonly #cachingHandles = new Map<number, number>();
  readonly #lastOpened = new LruCache<number, Inode>(32);
  #lastHandle = 0;

  /**
   * Records that the folder was opened, and returns whether it has changed since the last open. If
   * it has, it will probably change again before a cached listing is used, so caching is a waste.
   */
  keepsChanging(folder: Inode): boolean {
    const last = this.#lastOpened.get(folder.id) ?? folder;
    this.#lastOpened.set(folder.id, folder);
    return last.ctime !== folder.ctime || last.ctimeNs !== folder.ctimeNs;
  }

  /**
   * Opens a handle. Only one handle of a folder may use the kernel's cached listing. The kernel
   * checks that cache only at the start of a listing, so two handles that shared it could each get
   * the other's view of a changing folder.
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
