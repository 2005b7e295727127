import { LruCache } from '../../base/lru-cache.js';
import type { Rows } from '../rows.js';
import { XATTRS, type Xattr } from '../schema.js';

/** The table of extended attributes. */
export class XattrTable {
  readonly #rows: Rows;
  /**
   * Whether an inode may have xattrs. Most have none, and are asked often. A cached false is always
   * right, but a cached true may be stale.
   */
  readonly #hasAny = new LruCache<number, boolean>(512);

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(inode: number, name: Buffer): Buffer | undefined {
    let hasAny = this.#hasAny.get(inode);
    if (hasAny === undefined) {
      hasAny = this.#rows.query('SELECT 1 FROM xattrs WHERE inode = ? LIMIT 1', inode).length > 0;
      this.#hasAny.set(inode, hasAny);
    }
    return hasAny ? this.#rows.get(XATTRS, inode, name)?.value : undefined;
  }

  put(xattr: Xattr): void {
    this.#rows.put(XATTRS, xattr);
    this.#hasAny.set(xattr.inode, true);
  }

  delete(inode: number, name: Buffer): void {
    this.#rows.delete(XATTRS, inode, name);
  }

  forgetCached(): void {
    this.#hasAny.clear();
  }

  /** Lists an inode's xattrs, in the byte order of their names. */
  of(inode: number): Xattr[] {
    return this.#rows.select(XATTRS, 'WHERE inode = ? ORDER BY name', inode);
  }
}
