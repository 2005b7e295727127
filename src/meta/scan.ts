import { IndexDamagedError } from '../base/errors.js';
import type { Change } from './change.js';
import type { Database } from './database.js';
import type { DatabaseHandle } from './database-handle.js';
import type { Value } from './row-mapper.js';
import { TABLES, type Table, keyColumns } from './schema.js';

const BATCH_ROWS = 1000;
/** Xattrs are scanned in smaller batches, because each may be 64 KiB long. */
const BATCH_XATTRS = 100;

function compareKeys(a: readonly Value[], b: readonly Value[]): number {
  for (const [at, right] of b.entries()) {
    const left = a[at];
    const order = Buffer.isBuffer(right)
      ? Buffer.compare(left as Buffer, right)
      : Number(left) - Number(right);
    if (order !== 0) return order;
  }
  return 0;
}

/**
 * Reads every row in batches, between which the index may change, and verifies at the end that no
 * row was missing, extra or stale. It keeps the digest of the rows that it has passed, and must be
 * told of each change to them. At the end that digest must equal the index's own.
 */
export class Scan {
  #table = 0;
  #cursor: readonly Value[] | undefined;
  #digest = 0;

  constructor(readonly database: Database) {}

  hasPassed([table, values]: Change): boolean {
    if (table !== this.#table) return table < this.#table;
    return this.#cursor !== undefined && compareKeys(values, this.#cursor) <= 0;
  }

  /** Adds a row's checksum, or what a change behind the cursor added to the digest. */
  count(delta: number): void {
    this.#digest = (this.#digest + delta) | 0;
  }

  /**
   * Returns the next rows as changes that put them, or undefined once all are read and verified.
   */
  next(): Change[] | undefined {
    for (let table; (table = TABLES[this.#table]); this.#table++, this.#cursor = undefined) {
      const rows = this.#rowsAfterCursor(table);
      if (rows.length === 0) continue;
      this.#cursor = rows.at(-1)?.slice(0, table.keyLength);
      for (const row of rows) this.count(row.pop() as number);
      return rows.map((row) => [this.#table, row]);
    }
    if (this.#digest !== this.database.totals().digest) {
      throw new IndexDamagedError('rows have been added, lost or changed behind its back');
    }
    return undefined;
  }

  #rowsAfterCursor(table: Table): Value[][] {
    const key = keyColumns(table).join(', ');
    const where = this.#cursor ? `WHERE (${key}) > (${this.#cursor.map(() => '?').join()})` : '';
    const limit = table.name === 'xattrs' ? BATCH_XATTRS : BATCH_ROWS;
    const sql = `SELECT * FROM ${table.name} ${where} ORDER BY ${key} LIMIT ${limit}`;
    const rows = this.database.rows(table, sql, this.#cursor ?? []);
    // A damaged B-tree can return rows out of order, which would make the scan loop for ever.
    const last = rows.at(-1);
    if (last && this.#cursor && compareKeys(last, this.#cursor) <= 0) {
      throw new IndexDamagedError(`the rows of ${table.name} are out of order`);
    }
    return rows;
  }
}

/** The scans that are under way. Each must hear of every change behind its cursor. */
export class ActiveScans {
  readonly #handle: DatabaseHandle;
  readonly #scans = new Set<Scan>();

  constructor(handle: DatabaseHandle) {
    this.#handle = handle;
  }

  *begin(): Generator<Change[]> {
    const scan = new Scan(this.#handle.database);
    this.#scans.add(scan);
    try {
      for (;;) {
        if (!this.#scans.has(scan)) throw new IndexDamagedError('it changed under a scan');
        const batch = this.#handle.use(() => scan.next());
        if (!batch) return;
        yield batch;
      }
    } finally {
      this.#scans.delete(scan);
    }
  }

  /** Applies a change to the database, and tells the scans that have passed its row. */
  apply(change: Change, isNew: boolean): void {
    const past = this.#scans.size > 0 && [...this.#scans].filter((scan) => scan.hasPassed(change));
    if (!past || past.length === 0) {
      return this.#handle.use((database) => database.apply(change, isNew));
    }
    const delta = this.#handle.use((database) => database.applyNow(change, isNew));
    for (const scan of past) scan.count(delta);
  }

  /** Makes each scan fail at its next batch, after changes that it could not be told of. */
  abortAll(): void {
    this.#scans.clear();
  }
}
