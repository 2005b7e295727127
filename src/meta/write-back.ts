import { IndexDamagedError, errorMessage } from '../base/errors.js';
import type { Change } from './change.js';
import type { ChangeLog } from './change-log.js';
import type { Head } from './database.js';
import type { DatabaseHandle } from './database-handle.js';

/**
 * Writes committed changes to the index file.
 *
 * Invariant: the file holds the state at a commit that is durable on the disks, and the file with
 * the change log applied is the present state. So the file is never ahead of the disks.
 *
 * SQLite's open transaction holds the pending changes too. To write only the committed ones, the
 * transaction is rolled back to the commit, written, and then given the pending changes again.
 */
export class IndexWriteBack {
  /** Why the index file cannot be written, or undefined if it can. */
  problem: string | undefined;
  readonly #handle: DatabaseHandle;
  readonly #log: ChangeLog;
  /** The last durable commit. */
  #head: Head | undefined;
  /** Rolls the transaction back to the commit under way, if a savepoint was set there. */
  #rollBackToCommit: (() => void) | undefined;

  constructor(handle: DatabaseHandle, log: ChangeLog) {
    this.#handle = handle;
    this.#log = log;
  }

  /** Whether the file lacks a durable commit. */
  get isBehind(): boolean {
    return this.#head !== undefined && this.#handle.database.head !== this.#head;
  }

  /**
   * Notes that a commit takes all the changes so far. Returns what to call once it is durable.
   * @param writesFile whether the file is to follow at once, or may wait for a later `flush`
   */
  beginCommit(writesFile: boolean): (head: Head) => void {
    const count = this.#log.length;
    const rollBack = this.#handle.use((database) =>
      writesFile ? database.savepoint() : undefined,
    );
    this.#rollBackToCommit = rollBack;
    return (head) => {
      this.#log.markCommitted(count);
      this.#head = head;
      if (writesFile) this.#write(this.#rollBackToCommit === rollBack ? rollBack : undefined);
    };
  }

  /** Brings the file up to the last commit. A failure leaves it behind, to be tried again. */
  flush(): void {
    this.#write(undefined);
  }

  #write(rollBackToCommit: (() => void) | undefined): void {
    const { database, isClosed, isDamaged } = this.#handle;
    if (isClosed || isDamaged || !this.isBehind) return;
    const log = this.#log;
    try {
      if (log.pendingCount > 0) (rollBackToCommit ?? (() => this.redo(log.committed)))();
      this.#rollBackToCommit = undefined;
      database.persist(this.#head);
      log.dropCommitted();
      this.problem = undefined;
      for (const change of log.all) database.apply(change);
    } catch (error) {
      this.problem = errorMessage(error);
      try {
        this.redo(log.all);
        database.catchUp();
      } catch (second) {
        this.#handle.markDamaged(new IndexDamagedError(errorMessage(second)));
      }
    }
  }

  /** Rolls the transaction back to what the file holds, and applies these changes to it. */
  redo(changes: readonly Change[]): void {
    const { database } = this.#handle;
    this.#rollBackToCommit = undefined;
    database.rollBack();
    for (const change of changes) database.apply(change);
  }

  /** Switches to a database that has just been rebuilt, and so holds every committed change. */
  resumeOnRebuilt(): void {
    this.#log.dropCommitted();
    this.#head = this.#handle.database.head;
    this.problem = undefined;
    this.redo(this.#log.all);
  }
}
