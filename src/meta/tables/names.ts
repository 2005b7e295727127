import { Recent } from '../../base/recent.js';
import { hashOfBytes } from '../row-checksum.js';
import { LIMIT, type Rows } from '../rows.js';
import { NAMES, type Name } from '../schema.js';

const MOST_HASHES = 4096;

export class NameTable {
  readonly #rows: Rows;
  /**
   * For folders that were made lately, the hash of every name that was ever put in them. So the
   * lookups with which a copy of a tree checks each new name need no query.
   */
  readonly #hashes = new Recent<number, Set<number>>(32);

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(parent: number, name: Buffer): Name | undefined {
    if (this.#hashes.get(parent)?.has(hashOfBytes(name)) === false) return undefined;
    return this.#rows.get(NAMES, parent, name);
  }

  /** For a folder that has just been made. */
  noteEmpty(folder: number): void {
    this.#hashes.set(folder, new Set());
  }

  forgetCached(): void {
    this.#hashes.clear();
  }

  /** Replaces any entry with the same parent and name. */
  put(name: Name, isNew = false): void {
    this.#rows.put(NAMES, name, isNew);
    const hashes = this.#hashes.get(name.parent)?.add(hashOfBytes(name.name));
    if (hashes && hashes.size > MOST_HASHES) this.#hashes.delete(name.parent);
  }

  delete(parent: number, name: Buffer): void {
    this.#rows.delete(NAMES, parent, name);
  }

  /** Up to `limit` entries of a folder whose slots are above `afterSlot`, in slot order. */
  list(parent: number, afterSlot: number, limit: number): Name[] {
    const clause = `WHERE parent = ? AND slot > ? ORDER BY slot ${LIMIT}`;
    return this.#rows.select(NAMES, clause, parent, afterSlot, limit);
  }

  of(inode: number): Name[] {
    return this.#rows.select(NAMES, 'WHERE inode = ?', inode);
  }
}
