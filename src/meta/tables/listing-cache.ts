import type { Name } from '../schema.js';

export interface ListedName extends Name {
  /** The S_IFMT bits of its inode, which never change. Whoever reads them first notes them here. */
  type?: number;
}

/** At about 250 bytes a name, this is 25 MB for all folders together. */
const MAX_NAMES = 100_000;
const MAX_FOLDERS = 32;

/** A folder's names in slot order: all of them if `isWhole`, and otherwise a prefix. */
interface Listing {
  readonly names: ListedName[];
  isWhole: boolean;
}

/**
 * The names of folders that are listed again and again while they change. Samba lists a whole folder
 * for each file that is added to it, and the kernel drops its own copy at every change.
 */
export class ListingCache {
  /** From the least to the most recently used. */
  readonly #listings = new Map<number, Listing>();
  #nameCount = 0;

  has(folder: number): boolean {
    return this.#listings.has(folder);
  }

  /** Starts to keep a folder's names, as `add` is given them, or marks them as recently used. */
  use(folder: number): void {
    const listing = this.#listings.get(folder) ?? { names: [], isWhole: false };
    this.#listings.delete(folder);
    this.#listings.set(folder, listing);
    this.#evict(folder);
  }

  /** Up to `limit` names after a slot, or undefined if they are not all here. */
  get(folder: number, afterSlot: number, limit: number): ListedName[] | undefined {
    const listing = this.#listings.get(folder);
    if (!listing) return undefined;
    const start = placeAfter(listing.names, afterSlot);
    const isCovered = listing.isWhole || start + limit <= listing.names.length;
    return isCovered ? listing.names.slice(start, start + limit) : undefined;
  }

  /** Caches the result of a query that `get` could not serve, if it continues the cached prefix. */
  add(folder: number, afterSlot: number, found: readonly ListedName[], isLast: boolean): void {
    const listing = this.#listings.get(folder);
    if (!listing) return;
    const lastSlot = lastSlotOf(listing);
    if (afterSlot > lastSlot || listing.names.length + found.length > MAX_NAMES) return;
    for (const name of found) {
      if (name.slot <= lastSlot) continue;
      listing.names.push(name);
      this.#nameCount++;
    }
    listing.isWhole = isLast;
    this.#evict(folder);
  }

  insert({ parent, name, inode, slot }: Name): void {
    const listing = this.#listings.get(parent);
    if (!listing || (!listing.isWhole && slot > lastSlotOf(listing))) return;
    const copy = { parent, name: Buffer.from(name), inode, slot };
    listing.names.splice(placeAfter(listing.names, slot), 0, copy);
    this.#nameCount++;
    this.#evict();
  }

  remove({ parent, slot }: Name): void {
    const names = this.#listings.get(parent)?.names ?? [];
    const at = placeAfter(names, slot) - 1;
    if (names[at]?.slot !== slot) return;
    names.splice(at, 1);
    this.#nameCount--;
  }

  clear(): void {
    this.#listings.clear();
    this.#nameCount = 0;
  }

  #evict(keptFolder?: number): void {
    for (const [folder, { names }] of this.#listings) {
      if (this.#nameCount <= MAX_NAMES && this.#listings.size <= MAX_FOLDERS) return;
      if (folder === keptFolder) continue;
      this.#listings.delete(folder);
      this.#nameCount -= names.length;
    }
  }
}

function lastSlotOf({ names }: Listing): number {
  return names.at(-1)?.slot ?? 0;
}

/** The index of the first name whose slot is above `slot`. */
function placeAfter(names: readonly Name[], slot: number): number {
  let [low, high] = [0, names.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((names[middle]?.slot ?? Infinity) > slot) high = middle;
    else low = middle + 1;
  }
  return low;
}
