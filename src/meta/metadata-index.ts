import { EventEmitter } from 'node:events';
import { IndexDamagedError, unlessIndexDamaged } from '../base/errors.js';
import type { Change } from './change.js';
import { ChangeLog } from './change-log.js';
import type { Database, Head } from './database.js';
import { DatabaseHandle, type Rebuild } from './database-handle.js';
import { IdAllocator } from './id-allocator.js';
import { owned } from './row-mapper.js';
import type { Rows } from './rows.js';
import { ActiveScans } from './scan.js';
import { ROOT_INODE, TABLES } from './schema.js';
import { ExtentTable } from './tables/extents.js';
import { InodeTable } from './tables/inodes.js';
import { NameTable } from './tables/names.js';
import { SegmentTable } from './tables/segments.js';
import { XattrTable } from './tables/xattrs.js';
import { IndexWriteBack } from './write-back.js';

/** The end of the changes that one commit is to make durable. */
export interface CommitPoint {
  readonly nextId: number;
  readonly digest: number;
  /** Call this once the changes are durable. If the commit fails, the next one takes them again. */
  committed(head: Head): void;
}

interface IndexEvents {
  /** An operation has changed something. */
  change: [];
  /** The database gave a wrong answer. Nothing can use the index until `rebuildWith` succeeds. */
  damaged: [];
}

/**
 * The tables of the index, and atomic operations on them. A change takes effect at once, and waits
 * in the change log for the next commit.
 */
export class MetadataIndex extends EventEmitter<IndexEvents> {
  readonly inodes: InodeTable;
  readonly names: NameTable;
  readonly xattrs: XattrTable;
  readonly segments: SegmentTable;
  readonly extents: ExtentTable;
  /** Direct access to rows, for the checks of fsck that span tables. */
  readonly rows: Rows;
  readonly ids: IdAllocator;
  readonly log = new ChangeLog();
  readonly writeBack: IndexWriteBack;

  readonly #handle: DatabaseHandle;
  readonly #scans: ActiveScans;
  #inodeCount = 0;
  #isInOperation = false;
  #afterSuccess: (() => void)[] | undefined;

  constructor(database: Database, head: Head | undefined) {
    super();
    this.#handle = new DatabaseHandle(database).on('damaged', () => {
      this.#forgetCached();
      this.emit('damaged');
    });
    this.#scans = new ActiveScans(this.#handle);
    this.ids = new IdAllocator(head?.nextId ?? ROOT_INODE + 1);
    this.writeBack = new IndexWriteBack(this.#handle, this.log);
    this.rows = this.#makeRows();
    this.inodes = new InodeTable(this.rows);
    this.names = new NameTable(this.rows);
    this.xattrs = new XattrTable(this.rows);
    this.segments = new SegmentTable(this.rows);
    this.extents = new ExtentTable(this.rows, this.segments);
  }

  #makeRows(): Rows {
    const handle = this.#handle;
    return {
      get: (table, ...key) => {
        const values = handle.use((database) => database.row(table, key));
        return values && table.rowFrom(values);
      },
      select: (table, clause, ...parameters) =>
        handle
          .use((database) =>
            database.rows(table, `SELECT * FROM ${table.name} ${clause}`, parameters),
          )
          .map((values) => table.rowFrom(values)),
      query: (sql, ...parameters) => handle.use((database) => database.values(sql, parameters)),
      put: (table, row, isNew) => this.#apply([table.number, table.valuesOf(row)], isNew),
      delete: (table, ...key) => this.#apply([table.number, key.map(owned)]),
    };
  }

  /**
   * Runs one operation: if it throws, none of its changes remain. Every change is made inside an
   * operation, and operations may nest. Undoing is slow, so check first and change last.
   */
  change<Result>(operation: () => Result): Result {
    if (this.#isInOperation) return operation();
    const start = this.log.length;
    this.#isInOperation = true;
    try {
      const result = operation();
      this.segments.flushLiveBytes();
      this.#afterSuccess?.forEach((action) => action());
      if (this.log.length > start) this.emit('change');
      return result;
    } catch (error) {
      if (error instanceof IndexDamagedError) this.#handle.markDamaged(error);
      if (this.log.length > start) this.#undoTo(start);
      throw error;
    } finally {
      this.#isInOperation = false;
      this.#afterSuccess = undefined;
    }
  }

  /** Puts off an action that cannot be undone until the outermost operation has succeeded. */
  afterSuccess(action: () => void): void {
    if (this.#isInOperation) (this.#afterSuccess ??= []).push(action);
    else action();
  }

  #apply(change: Change, isNew = false): void {
    if (!this.#isInOperation) throw new Error('the index was changed outside an operation');
    this.#scans.apply(change, isNew);
    this.log.append(change);
  }

  #undoTo(length: number): void {
    this.log.truncate(length);
    this.#forgetCached();
    if (!this.isDamaged) this.#handle.use(() => this.writeBack.redo(this.log.all));
  }

  #forgetCached(): void {
    this.#scans.abortAll();
    this.inodes.forgetCached();
    this.names.forgetCached();
    this.segments.forgetCached();
    this.extents.forgetCached();
    this.xattrs.forgetCached();
  }

  /**
   * Ends the set of changes for a commit: they are those that are pending now.
   * @param writesFile whether the index file is to follow as soon as the commit is durable
   */
  commitPoint(writesFile = true): CommitPoint {
    const noteDurable = this.writeBack.beginCommit(writesFile);
    return {
      nextId: this.ids.nextForCommit,
      digest: this.digest,
      committed: (head) => {
        this.ids.noteCommitted(head.nextId);
        noteDurable(head);
      },
    };
  }

  /** Applies a commit that was read from the journal. The file follows once `committed` is called. */
  replay(changes: readonly Change[], nextId: number): CommitPoint {
    this.change(() => changes.forEach((change) => this.#apply(change)));
    this.#forgetCached();
    this.ids.continueFrom(nextId);
    return this.commitPoint();
  }

  /** The sum of the checksums of all rows. */
  get digest(): number {
    return this.#handle.use((database) => database.totals().digest);
  }

  /** While the index cannot be used, this is the last count that was made. */
  get inodeCount(): number {
    const count = () => this.#handle.use((database) => database.totals().inodes);
    if (!this.#handle.isClosed) this.#inodeCount = unlessIndexDamaged(count) ?? this.#inodeCount;
    return this.#inodeCount;
  }

  get sizeBytes(): number {
    return this.#handle.use((database) => database.sizeBytes);
  }

  /** Yields every row in batches, between which the index may change. Throws if it is damaged. */
  scan(): Generator<Change[]> {
    return this.#scans.begin();
  }

  /** Has SQLite check one table and its indexes each time that it is resumed. */
  *checkStructure(): Generator<void> {
    for (const table of TABLES) {
      yield this.#handle.use((database) => database.checkStructure(table));
    }
  }

  /** Marks the index as damaged and throws. Call it on finding rows that contradict each other. */
  reportDamage(reason: string): never {
    const error = new IndexDamagedError(reason);
    this.#handle.markDamaged(error);
    throw error;
  }

  get isDamaged(): boolean {
    return this.#handle.isDamaged;
  }

  /** Begins to replace a damaged database. The pending changes are kept. */
  rebuildWith(rebuild: Rebuild): void {
    this.#handle.replace(rebuild, () => this.writeBack.resumeOnRebuilt());
  }

  /** Why the last rebuild failed, unless another is under way. */
  get rebuildFailure(): string | undefined {
    return this.#handle.rebuildFailure;
  }

  /** Resolves once the index can be used. Rejects with EIO if it could not be rebuilt. */
  usable(): Promise<void> {
    return this.#handle.usable();
  }

  /** Any use after this fails with EIO. */
  close(): void {
    this.#handle.close();
  }
}
