import { IndexDamagedError, PosixError, errorMessage, unlessIndexDamaged } from '../base/errors.js';
import { type Change, coalesce, lastChanges } from './change.js';
import type { Database, Head } from './database.js';
import { owned } from './row-mapper.js';
import type { Rows } from './rows.js';
import { Scan } from './scan.js';
import { ROOT_INODE, SEGMENTS, TABLES } from './schema.js';
import { ExtentTable } from './tables/extents.js';
import { InodeTable } from './tables/inodes.js';
import { NameTable } from './tables/names.js';
import { SegmentTable } from './tables/segments.js';
import { XattrTable } from './tables/xattrs.js';

/** The end of the changes that one commit is to make durable. */
export interface CommitPoint {
  readonly nextId: number;
  readonly digest: number;
  /** To be called once they are durable. If the commit fails, the next cut holds them again. */
  committed(head: Head): void;
}

interface Damage {
  error: IndexDamagedError;
  restored: Promise<void>;
  failure?: string;
}

/**
 * The index as the rest of mendfs uses it. A change takes effect at once, and waits in a log for
 * the next commit.
 *
 * Invariant: the database file holds the state at a commit that is durable on the disks, and the
 * file with the log applied is the present state. So the file is never ahead of the disks.
 */
export class MetadataIndex {
  readonly inodes: InodeTable;
  readonly names: NameTable;
  readonly xattrs: XattrTable;
  readonly segments: SegmentTable;
  readonly extents: ExtentTable;
  /** For the checks of fsck, which look across tables. */
  readonly rows: Rows;

  /** Called after each operation that changed something. */
  onChange: () => void = () => undefined;
  /** Makes a new database, as of the last commit, in place of a damaged one. */
  rebuild: (reason: string, damaged: Database) => Promise<Database> = (reason) =>
    Promise.reject(new Error(reason));
  /** Why the database file cannot be written, while that lasts. */
  persistProblem: string | undefined;

  #database: Database;
  #log: Change[] = [];
  /** How many changes at the front of the log are durable, but not yet in the file. */
  #durable = 0;
  #durableHead: Head | undefined;
  #nextId: number;
  /** How far above `#nextId` each commit tells the next process to start. */
  #idMargin = 0;
  #durableNextId = 0;
  #inodeCount = 0;
  #depth = 0;
  #lastSteps: (() => void)[] | undefined;
  #isClosed = false;
  #backToCut: (() => void) | undefined;
  #damage: Damage | undefined;
  readonly #scans = new Set<Scan>();

  constructor(database: Database, head: Head | undefined) {
    this.#database = database;
    this.#nextId = head?.nextId ?? ROOT_INODE + 1;
    this.rows = this.#makeRows();
    this.inodes = new InodeTable(this.rows);
    this.names = new NameTable(this.rows);
    this.xattrs = new XattrTable(this.rows);
    this.segments = new SegmentTable(this.rows);
    this.extents = new ExtentTable(this.rows, this.segments);
  }

  #makeRows(): Rows {
    return {
      get: (table, ...key) => {
        const values = this.#use((database) => database.row(table, key));
        return values && table.rowFrom(values);
      },
      select: (table, clause, ...parameters) =>
        this.#use((database) =>
          database.rows(table, `SELECT * FROM ${table.name} ${clause}`, parameters),
        ).map((values) => table.rowFrom(values)),
      query: (sql, ...parameters) => this.#use((database) => database.values(sql, parameters)),
      put: (table, row, isNew) => {
        this.#apply([table.number, table.valuesOf(row)], isNew);
      },
      delete: (table, ...key) => this.#apply([table.number, key.map(owned)]),
    };
  }

  /** A number for a new inode or slot, above all that came before. */
  newId(): number {
    return this.#nextId++;
  }

  /** What `newId` will give next. */
  get nextId(): number {
    return this.#nextId;
  }

  /** Makes every commit from now on record this many further ids as taken. */
  reserveIds(count: number): void {
    this.#idMargin = count;
  }

  /** How many more ids this process can give out that no later one will, even after a crash. */
  get reservedIds(): number {
    return Math.max(this.#durableNextId - this.#nextId, 0);
  }

  /** Passes over ids that a crashed process may have handed out. */
  skipIds(count: number): void {
    this.#nextId += count;
  }

  /** A sum of the checksums of all rows. */
  get digest(): number {
    return this.#use((database) => database.totals().digest);
  }

  /** While the index cannot be used, the last count that was made. */
  get inodeCount(): number {
    const count = () => (this.#inodeCount = this.#use((database) => database.totals().inodes));
    if (!this.#isClosed) unlessIndexDamaged(count);
    return this.#inodeCount;
  }

  /** How many changes wait for a commit. */
  get pending(): number {
    return this.#log.length - this.#durable;
  }

  /**
   * Runs one operation: if it throws, none of its changes remain. All changes are made inside
   * one, and they may nest. Undoing is slow, so check first and change last.
   */
  change<Result>(operation: () => Result): Result {
    if (this.#depth > 0) return operation();
    const start = this.#log.length;
    this.#depth++;
    try {
      const result = operation();
      this.segments.putGains();
      this.#lastSteps?.forEach((step) => step());
      if (this.#log.length > start) this.onChange();
      return result;
    } catch (error) {
      if (error instanceof IndexDamagedError) this.#noteDamage(error);
      if (this.#log.length > start) this.#undoTo(start);
      throw error;
    } finally {
      this.#depth--;
      this.#lastSteps = undefined;
    }
  }

  /** Puts off a step that cannot be undone until the outermost operation has succeeded. */
  afterSuccess(step: () => void): void {
    if (this.#depth === 0) step();
    else (this.#lastSteps ??= []).push(step);
  }

  #apply(change: Change, isNew = false): void {
    if (this.#depth === 0) throw new Error('the index was changed outside an operation');
    if (this.#scans.size === 0) this.#use((database) => database.apply(change, isNew));
    else this.#applyUnderScans(change, isNew);
    this.#log.push(change);
  }

  #applyUnderScans(change: Change, isNew: boolean): void {
    const past = [...this.#scans].filter((scan) => scan.hasPassed(change));
    if (past.length === 0) return this.#use((database) => database.apply(change, isNew));
    const delta = this.#use((database) => database.applyNow(change, isNew));
    for (const scan of past) scan.count(delta);
  }

  #undoTo(length: number): void {
    this.#log.length = length;
    this.#scans.clear();
    this.#forgetCached();
    if (!this.#damage) this.#use((database) => this.#redoLog(database));
  }

  #redoLog(database: Database, count = this.#log.length): void {
    this.#backToCut = undefined;
    database.rollBack();
    for (const change of this.#log.slice(0, count)) database.apply(change);
  }

  #forgetCached(): void {
    this.inodes.forgetCached();
    this.names.forgetCached();
    this.segments.forgetCached();
    this.extents.forgetCached();
    this.xattrs.forgetCached();
  }

  /** The changes that wait for a commit, with those left out that later ones make void. */
  pendingChanges(skip = 0): Change[] {
    return coalesce(this.#log.slice(this.#durable + skip));
  }

  /** Keeps the log from growing with each try at a commit that fails. Only between commits. */
  shortenLog(): void {
    this.#log = [
      ...this.#log.slice(0, this.#durable),
      ...lastChanges(this.#log.slice(this.#durable)),
    ];
  }

  /** Whether any change that waits is to a file, and not just to the record of a segment. */
  get hasPendingFileChanges(): boolean {
    return this.#log.slice(this.#durable).some(([table]) => table !== SEGMENTS.number);
  }

  /**
   * Ends the set of changes for a commit: they are those pending now.
   * @param persists whether the file is to follow at once, or may wait for a later `persist`
   */
  cut(persists = true): CommitPoint {
    const end = this.#log.length;
    const backToCut = this.#use((database) => (persists ? database.mark() : undefined));
    this.#backToCut = backToCut;
    return {
      nextId: this.#nextId + this.#idMargin,
      digest: this.digest,
      committed: (head) => {
        this.#durable = end;
        this.#durableHead = head;
        this.#durableNextId = head.nextId;
        if (persists) this.#persist(this.#backToCut === backToCut ? backToCut : undefined);
      },
    };
  }

  /** Applies a commit that was read from the journal. The file follows once `committed` is called. */
  replay(changes: readonly Change[], nextId: number): CommitPoint {
    this.change(() => changes.forEach((change) => this.#apply(change)));
    this.#forgetCached();
    this.#nextId = nextId;
    return this.cut();
  }

  /** Brings the file up to the last commit. A failure leaves it behind, to be tried again. */
  persist(): void {
    this.#persist(undefined);
  }

  /** Whether the file lacks a commit. */
  get isBehind(): boolean {
    return this.#durableHead !== undefined && this.#database.head !== this.#durableHead;
  }

  #persist(backToCut: (() => void) | undefined): void {
    if (this.#isClosed || this.#damage || !this.isBehind) return;
    const database = this.#database;
    try {
      const later = this.#log.slice(this.#durable);
      if (later.length > 0) (backToCut ?? (() => this.#redoLog(database, this.#durable)))();
      this.#backToCut = undefined;
      database.persist(this.#durableHead);
      this.#log = later;
      this.#durable = 0;
      this.persistProblem = undefined;
      for (const change of later) database.apply(change);
    } catch (error) {
      this.persistProblem = errorMessage(error);
      try {
        this.#redoLog(database);
        database.catchUp();
      } catch (second) {
        this.#noteDamage(new IndexDamagedError(errorMessage(second)));
      }
    }
  }

  /** Every row, in batches between which other work may go on. Ends only if all were right. */
  *scan(): Generator<Change[]> {
    const scan = new Scan(this.#database);
    this.#scans.add(scan);
    try {
      for (;;) {
        if (!this.#scans.has(scan)) throw new IndexDamagedError('it changed under a scan');
        const batch = this.#use(() => scan.next());
        if (!batch) return;
        yield batch;
      }
    } finally {
      this.#scans.delete(scan);
    }
  }

  /** Has SQLite check one table and its indexes at each step. */
  *checkStructure(): Generator<void> {
    for (const table of TABLES) yield this.#use((database) => database.checkStructure(table));
  }

  get sizeBytes(): number {
    return this.#use((database) => database.sizeBytes);
  }

  #use<Result>(action: (database: Database) => Result): Result {
    if (this.#isClosed) throw new PosixError('EIO', 'the pool is closed');
    if (this.#damage) throw this.#damage.error;
    try {
      return action(this.#database);
    } catch (error) {
      if (error instanceof IndexDamagedError) this.#noteDamage(error);
      throw error;
    }
  }

  #noteDamage(error: IndexDamagedError): void {
    if (this.#damage) return;
    this.#scans.clear();
    this.#forgetCached();
    this.#beginRestore(error);
  }

  /** For a caller that has found rows which contradict each other. */
  reportDamage(reason: string): never {
    const error = new IndexDamagedError(reason);
    this.#noteDamage(error);
    throw error;
  }

  #beginRestore(error: IndexDamagedError): void {
    const damage: Damage = { error, restored: this.#restore(error.message) };
    damage.restored.catch((failure: unknown) => (damage.failure = errorMessage(failure)));
    this.#damage = damage;
  }

  /** Why the last try at rebuilding it failed, unless another is under way. */
  get restoreFailure(): string | undefined {
    return this.#damage?.failure;
  }

  retryRestore(): void {
    if (this.#damage?.failure) this.#beginRestore(this.#damage.error);
  }

  async #restore(reason: string): Promise<void> {
    // The operation that met the damage must first take its changes out of the log.
    await Promise.resolve();
    try {
      this.#database = await this.rebuild(reason, this.#database);
      this.#log = this.#log.slice(this.#durable);
      this.#durable = 0;
      this.#durableHead = this.#database.head;
      this.persistProblem = undefined;
      this.#redoLog(this.#database);
    } catch (error) {
      throw new PosixError('EIO', `the index cannot be rebuilt: ${errorMessage(error)}`);
    }
    this.#damage = undefined;
  }

  get isDamaged(): boolean {
    return this.#damage !== undefined;
  }

  /** Resolves once the index can be used. Rejects with EIO if it could not be rebuilt. */
  async restored(): Promise<void> {
    await this.#damage?.restored;
  }

  /** Any use after this fails with EIO. */
  close(): void {
    this.#isClosed = true;
    this.#database.close();
  }
}
