import { LruCache } from '../../base/lru-cache.js';
import { hashOfBytes } from '../row-checksum.js';
import { LIMIT, type Rows } from '../rows.js';
import { NAMES, type Name } from '../schema.js';
import { type ListedName, ListingCache } from './listing-cache.js';

const MAX_HASHES = 4096;

/** The table of directory entries, with caches for lookups and listings. */
export class NameTable {
  readonly #rows: Rows;
  /**
   * For each recently made folder, the hashes of all names that were ever put in it. When a tree is
   * copied in, the lookup that precedes each new name then needs no query.
   */
  readonly #hashes = new LruCache<number, Set<number>>(32);
  readonly #listings = new ListingCache();
  /** Recently listed folders. Only a second listing is cached, so a tree walk caches nothing. */
  readonly #listedOnce = new LruCache<number, true>(32);

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(parent: number, name: Buffer): Name | undefined {
    if (this.#hashes.get(parent)?.has(hashOfBytes(name)) === false) return undefined;
    return this.#rows.get(NAMES, parent, name);
  }

  /** Notes that a folder has just been made, so that lookups in it can skip the query. */
  noteEmpty(folder: number): void {
    this.#hashes.set(folder, new Set());
  }

  forgetCached(): void {
    this.#hashes.clear();
    this.#listings.clear();
  }

  /** Replaces any entry with the same parent and name. */
  put(name: Name, isNew = false): void {
    const old = isNew ? undefined : this.#cachedRow(name.parent, name.name);
    this.#rows.put(NAMES, name, isNew);
    if (old) this.#listings.remove(old);
    this.#listings.insert(name);
    const hashes = this.#hashes.get(name.parent)?.add(hashOfBytes(name.name));
    if (hashes && hashes.size > MAX_HASHES) this.#hashes.delete(name.parent);
  }

  delete(parent: number, name: Buffer): void {
    const old = this.#cachedRow(parent, name);
    this.#rows.delete(NAMES, parent, name);
    if (old) this.#listings.remove(old);
  }

  /** The row that a change replaces, if the listing cache needs to know it. */
  #cachedRow(parent: number, name: Buffer): Name | undefined {
    return this.#listings.has(parent) ? this.get(parent, name) : undefined;
  }

  /** Up to `limit` entries of a folder whose slots are above `afterSlot`, in slot order. */
  list(parent: number, afterSlot: number, limit: number): Name[] {
    const clause = `WHERE parent = ? AND slot > ? ORDER BY slot ${LIMIT}`;
    return this.#rows.select(NAMES, clause, parent, afterSlot, limit);
  }

  /** As `list`, but from memory for a folder that is listed often. */
  listCached(parent: number, afterSlot: number, limit: number): ListedName[] {
    if (afterSlot === 0) {
      if (this.#listedOnce.get(parent)) this.#listings.use(parent);
      else this.#listedOnce.set(parent, true);
    }
    const cached = this.#listings.get(parent, afterSlot, limit);
    if (cached) return cached;
    const found = this.list(parent, afterSlot, limit);
    this.#listings.add(parent, afterSlot, found, found.length < limit);
    return found;
  }

  of(inode: number): Name[] {
    return this.#rows.select(NAMES, 'WHERE inode = ?', inode);
  }
}
