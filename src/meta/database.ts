import Sqlite from 'better-sqlite3';
import { IndexDamagedError, errorCode, errorMessage, present } from '../base/errors.js';
import { WriteBatch } from './write-batch.js';
import { type Change, isDeletion, tableOf } from './change.js';
import { rowChecksum } from './row-checksum.js';
import type { Value } from './row-mapper.js';
import { INODES, SCHEMA, TABLES, type Table, keyColumns } from './schema.js';

/** Raise this when the schema or the row checksum changes: an older index is then rebuilt. */
const INDEX_VERSION = 1;
/** The most changes that one table's write batch holds. Requests wait while it is written. */
const MAX_UNWRITTEN_ROWS = 4096;
const CACHE_KIB = 12 * 1024;

/** A point in the journal: just after a commit. */
export interface Head {
  readonly sequence: number;
  readonly segment: number;
  /** Where the next commit would begin in that segment's data. */
  readonly offset: number;
  readonly nextId: number;
}

/**
 * Totals that are kept in step with the rows, to detect a row that damage adds, drops or alters.
 */
export interface Totals {
  digest: number;
  inodes: number;
}

interface State extends Totals {
  version: number;
  pool: string;
  head: Head;
}

const STATEMENTS = TABLES.map((table) => {
  const byKey = keyColumns(table).map((column) => `${column} = ?`);
  return {
    get: `SELECT * FROM ${table.name} WHERE ${byKey.join(' AND ')}`,
    put: `INSERT OR REPLACE INTO ${table.name} VALUES (${'?, '.repeat(table.columns.length)}?)`,
    delete: `DELETE FROM ${table.name} WHERE ${byKey.join(' AND ')}`,
  };
});

/** SQLite errors that do not mean corruption. SQLite reports a full quota as IOERR_WRITE. */
const NOT_DAMAGE = /^SQLITE_(BUSY|LOCKED|PROTOCOL|NOMEM|FULL|IOERR_(WRITE|NOMEM))/;

export function isLockedByOther(error: unknown): boolean {
  return /^SQLITE_(BUSY|LOCKED|PROTOCOL)/.test(errorCode(error) ?? '');
}

/** Turns any other SQLite error into IndexDamagedError. */
function translated(error: unknown): unknown {
  const code = errorCode(error);
  if (!code?.startsWith('SQLITE_') || NOT_DAMAGE.test(code)) return error;
  return new IndexDamagedError(errorMessage(error));
}

/**
 * One SQLite connection, always inside a transaction. Changes stay in memory until `persist`,
 * so the file only ever holds the state at some commit. Every row read is checked.
 */
export class Database {
  /** The commit that the file holds. Undefined for a database that is still being filled. */
  head: Head | undefined;
  readonly #sqlite: Sqlite.Database;
  readonly #statements = new Map<string, Sqlite.Statement<Value[]>>();
  /** One batch for each table. A batch is written before any query whose answer it could change. */
  readonly #writeBatches = TABLES.map((table) => new WriteBatch(table));
  /** The totals of the rows in SQLite, without the changes that wait in write batches. */
  #totals: Totals = { digest: 0, inodes: 0 };
  #persisted: Totals = { ...this.#totals };

  /** `path` may also be '' for a temporary file, or ':memory:'. */
  private constructor(
    path: string,
    readonly pool: string,
    isNew: boolean,
  ) {
    this.#sqlite = new Sqlite(path, { fileMustExist: !isNew, timeout: 0 });
    try {
      this.#sqlite.exec(`
        PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
        PRAGMA cache_size = -${CACHE_KIB}; PRAGMA cache_spill = OFF; PRAGMA temp_store = MEMORY;
        PRAGMA cell_size_check = ON; PRAGMA trusted_schema = OFF;
        PRAGMA journal_size_limit = ${8 * 2 ** 20};
        ${isNew ? `BEGIN; ${SCHEMA} COMMIT;` : ''} BEGIN;`);
      if (!isNew) this.#loadState();
    } catch (error) {
      this.#sqlite.close();
      throw translated(error);
    }
  }

  static create(path: string, pool: string): Database {
    return new Database(path, pool, true);
  }

  /** Throws IndexDamagedError unless the file is a finished index of this pool. */
  static open(path: string, pool: string): Database {
    return new Database(path, pool, false);
  }

  #loadState(): void {
    const [json, checksum] = this.values('SELECT json, checksum FROM state', [])[0] ?? [];
    if (typeof json !== 'string' || checksum !== rowChecksum(-1, [json], 1)) {
      throw new IndexDamagedError('it does not say which commit it holds');
    }
    const { version, pool, head, ...totals } = JSON.parse(json) as State;
    if (version !== INDEX_VERSION) throw new IndexDamagedError('another version made it');
    if (pool !== this.pool) throw new IndexDamagedError('it belongs to another pool');
    this.head = head;
    this.#totals = totals;
    this.#persisted = { ...totals };
  }

  #statement(sql: string): Sqlite.Statement<Value[]> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#sqlite.prepare<Value[]>(sql);
      if (statement.reader) statement.raw();
      this.#statements.set(sql, statement);
    }
    return statement;
  }

  #run(sql: string, parameters: readonly Value[] = []): void {
    try {
      this.#statement(sql).run(...parameters);
    } catch (error) {
      throw translated(error);
    }
  }

  #all(sql: string, parameters: readonly Value[]): Value[][] {
    try {
      return this.#statement(sql).all(...parameters) as Value[][];
    } catch (error) {
      throw translated(error);
    }
  }

  #checked(table: Table, rows: Value[][]): Value[][] {
    const count = table.columns.length;
    for (const row of rows) {
      if (row[count] !== rowChecksum(table.number, row, count)) {
        throw new IndexDamagedError(`a row of ${table.name} fails its checksum`);
      }
    }
    return rows;
  }

  /** Runs any query, and verifies no checksum. */
  values(sql: string, parameters: readonly Value[]): Value[][] {
    for (const writeBatch of this.#writeBatches) {
      if (writeBatch.length > 0 && sql.includes(writeBatch.table.name)) this.#drain(writeBatch);
    }
    return this.#all(sql, parameters);
  }

  /** Runs a query for whole rows of a table, and verifies the checksum that ends each row. */
  rows(table: Table, sql: string, parameters: readonly Value[]): Value[][] {
    return this.#checked(table, this.values(sql, parameters));
  }

  row(table: Table, key: readonly Value[]): readonly Value[] | undefined {
    const writeBatch = this.#writeBatchOf(table.number);
    const unwritten = writeBatch.find(key[0]);
    if (unwritten) return isDeletion(unwritten) ? undefined : unwritten[1];
    if (table.keyLength > 1) this.#drain(writeBatch);
    return this.#writtenRow(table, key);
  }

  #writtenRow(table: Table, key: readonly Value[]): Value[] | undefined {
    return this.#checked(table, this.#all(present(STATEMENTS[table.number]).get, key))[0];
  }

  #writeBatchOf(table: number): WriteBatch {
    return present(this.#writeBatches[table]);
  }

  /** @param isNew saves a lookup, where it is known that no row has the change's key */
  apply(change: Change, isNew = false): void {
    const writeBatch = this.#writeBatchOf(change[0]);
    if (writeBatch.length >= MAX_UNWRITTEN_ROWS) this.#drain(writeBatch);
    writeBatch.add(change, isNew);
  }

  /** Like `apply`, but bypasses the write batch. Returns what the change adds to the digest. */
  applyNow(change: Change, isNew: boolean): number {
    this.#drain(this.#writeBatchOf(change[0]));
    return this.#write(change, isNew);
  }

  #drain(writeBatch: WriteBatch): void {
    if (writeBatch.length > 0) writeBatch.drain(this.#write);
  }

  readonly #write = (change: Change, isNew: boolean): number => {
    const table = tableOf(change);
    const values = change[1];
    const statements = present(STATEMENTS[table.number]);
    const old = isNew ? undefined : this.#writtenRow(table, values.slice(0, table.keyLength));
    const before = old?.at(-1) as number | undefined;
    const after = isDeletion(change) ? undefined : rowChecksum(table.number, values, values.length);
    if (after === undefined) this.#run(statements.delete, values);
    else this.#run(statements.put, [...values, after]);

    const totals = this.#totals;
    if (table.number === INODES.number) {
      totals.inodes += Number(after !== undefined) - Number(before !== undefined);
    }
    const delta = ((after ?? 0) - (before ?? 0)) | 0;
    totals.digest = (totals.digest + delta) | 0;
    return delta;
  };

  /** Writes every batch to SQLite, which also detects any damage in the rows that are replaced. */
  catchUp(): void {
    for (const writeBatch of this.#writeBatches) this.#drain(writeBatch);
  }

  totals(): Totals {
    this.catchUp();
    return { ...this.#totals };
  }

  #dropWriteBatches(): void {
    for (const writeBatch of this.#writeBatches) writeBatch.clear();
  }

  /** Sets a savepoint, and returns a function that rolls back to it. */
  savepoint(): () => void {
    const totals = this.totals();
    this.#run('SAVEPOINT mark');
    return () => {
      this.#dropWriteBatches();
      this.#run('ROLLBACK TO mark');
      this.#totals = totals;
    };
  }

  /** Writes the changes so far to the file. If this fails, `rollBack` must follow. */
  persist(head: Head | undefined): void {
    const totals = this.totals();
    if (head) {
      const state: State = { version: INDEX_VERSION, pool: this.pool, head, ...totals };
      const json = JSON.stringify(state);
      this.#run('INSERT OR REPLACE INTO state VALUES (1, ?, ?)', [
        json,
        rowChecksum(-1, [json], 1),
      ]);
    }
    this.#run('COMMIT');
    this.head = head;
    this.#persisted = totals;
    this.#run('BEGIN');
  }

  /** Drops every change since the last `persist`. */
  rollBack(): void {
    this.#dropWriteBatches();
    if (this.#sqlite.inTransaction) this.#run('ROLLBACK');
    this.#totals = { ...this.#persisted };
    this.#run('BEGIN');
  }

  /** Throws IndexDamagedError if SQLite finds fault with a table or its indexes. */
  checkStructure(table?: Table): void {
    const sql = table ? `PRAGMA integrity_check(${table.name})` : 'PRAGMA integrity_check(1)';
    const verdict = this.values(sql, [])[0]?.[0];
    if (verdict !== 'ok') throw new IndexDamagedError(`SQLite says: ${String(verdict)}`);
  }

  get sizeBytes(): number {
    this.catchUp();
    const sql = 'SELECT page_count * page_size FROM pragma_page_count, pragma_page_size';
    return this.values(sql, [])[0]?.[0] as number;
  }

  close(): void {
    this.#sqlite.close();
  }
}
