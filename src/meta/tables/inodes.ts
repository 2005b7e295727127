import { LruCache } from '../../base/lru-cache.js';
import { LIMIT, type Rows } from '../rows.js';
import { INODES, type Inode } from '../schema.js';

/** The table of inodes, with a cache of those that were used recently. */
export class InodeTable {
  readonly #rows: Rows;
  readonly #cache = new LruCache<number, Inode>(2048);

  constructor(rows: Rows) {
    this.#rows = rows;
  }

  get(id: number): Inode | undefined {
    let inode = this.#cache.get(id);
    if (!inode) {
      inode = this.#rows.get(INODES, id);
      if (inode) this.#cache.set(id, inode);
    }
    return inode;
  }

  put(inode: Inode, isNew = false): void {
    this.#rows.put(INODES, inode, isNew);
    this.#cache.set(
      inode.id,
      inode.target ? { ...inode, target: Buffer.from(inode.target) } : inode,
    );
  }

  /** Deletes an inode's row. The caller must delete its names, xattrs and extents. */
  delete(id: number): void {
    this.#rows.delete(INODES, id);
    this.#cache.delete(id);
  }

  /** Inodes that have no links. */
  orphans(): Inode[] {
    return this.#rows.select(INODES, 'WHERE links = 0');
  }

  after(id: number, limit: number): Inode[] {
    return this.#rows.select(INODES, `WHERE id > ? ORDER BY id ${LIMIT}`, id, limit);
  }

  forgetCached(): void {
    this.#cache.clear();
  }
}
