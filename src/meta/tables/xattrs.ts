import type { Rows } from '../rows.js';
import { XATTRS, type Xattr } from '../schema.js';

export class XattrTable {
  readonly #rows: Rows;

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(inode: number, name: Buffer): Buffer | undefined {
    return this.#rows.get(XATTRS, inode, name)?.value;
  }

  put(xattr: Xattr): void {
    this.#rows.put(XATTRS, xattr);
  }

  delete(inode: number, name: Buffer): void {
    this.#rows.delete(XATTRS, inode, name);
  }

  /** In the byte order of their names. */
  of(inode: number): Xattr[] {
    return this.#rows.select(XATTRS, 'WHERE inode = ? ORDER BY name', inode);
  }
}
