import type { Rows } from '../rows.js';
import { NAMES, type Name } from '../schema.js';

export class NameTable {
  readonly #rows: Rows;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(parent: number, name: Buffer): Name | undefined {
    return this.#rows.get(NAMES, parent, name);
  }

  /** Replaces any entry with the same parent and name. */
  put(name: Name, isNew = false): void {
    this.#rows.put(NAMES, name, isNew);
  }

  delete(parent: number, name: Buffer): void {
    this.#rows.delete(NAMES, parent, name);
  }

  /** Up to `limit` entries of a folder whose slots are above `afterSlot`, in slot order. */
  list(parent: number, afterSlot: number, limit: number): Name[] {
    const clause = 'WHERE parent = ? AND slot > ? ORDER BY slot LIMIT ?';
    return this.#rows.select(NAMES, clause, parent, afterSlot, limit);
  }

  of(inode: number): Name[] {
    return this.#rows.select(NAMES, 'WHERE inode = ?', inode);
  }
}
