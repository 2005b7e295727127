import { EventEmitter } from 'node:events';
import { IndexDamagedError, PosixError, errorMessage } from '../base/errors.js';
import type { Database } from './database.js';

/** Makes a new database, as of the last commit, and closes the damaged one. */
export type Rebuild = (reason: string, damaged: Database) => Promise<Database>;

interface Damage {
  error: IndexDamagedError;
  /** The latest attempt to replace the database, once one has begun. */
  rebuilding?: Promise<void>;
  /** Why that attempt failed, if it has. */
  failure?: string;
}

/**
 * The database that the index is using now. Once it has given a wrong answer, every use of it throws
 * IndexDamagedError until a rebuilt database has replaced it.
 */
export class DatabaseHandle extends EventEmitter<{ damaged: [] }> {
  #database: Database;
  #damage: Damage | undefined;
  #isClosed = false;

  constructor(database: Database) {
    super();
    this.#database = database;
  }

  /** The database, even if it is damaged or closed. The caller must handle failures itself. */
  get database(): Database {
    return this.#database;
  }

  get isDamaged(): boolean {
    return this.#damage !== undefined;
  }

  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Why the last rebuild failed, unless another is under way. */
  get rebuildFailure(): string | undefined {
    return this.#damage?.failure;
  }

  use<Result>(action: (database: Database) => Result): Result {
    if (this.#isClosed) throw new PosixError('EIO', 'the pool is closed');
    if (this.#damage) throw this.#damage.error;
    try {
      return action(this.#database);
    } catch (error) {
      if (error instanceof IndexDamagedError) this.markDamaged(error);
      throw error;
    }
  }

  markDamaged(error: IndexDamagedError): void {
    if (this.#damage) return;
    this.#damage = { error };
    this.emit('damaged');
  }

  /**
   * Begins to replace a damaged database.
   * @param catchUp brings the new database from the last commit to the present
   */
  replace(rebuild: Rebuild, catchUp: () => void): void {
    if (!this.#damage) return;
    const damage: Damage = { error: this.#damage.error };
    const attempt = async () => {
      // The operation that met the damage must first take its changes out of the log.
      await Promise.resolve();
      try {
        this.#database = await rebuild(damage.error.message, this.#database);
        catchUp();
      } catch (error) {
        damage.failure = `the index cannot be rebuilt: ${errorMessage(error)}`;
        throw new PosixError('EIO', damage.failure);
      }
      this.#damage = undefined;
    };
    damage.rebuilding = attempt();
    damage.rebuilding.catch(() => undefined);
    this.#damage = damage;
  }

  /** Resolves once the database can be used. Rejects with EIO if it could not be rebuilt. */
  async usable(): Promise<void> {
    if (!this.#damage) return;
    const { rebuilding, error } = this.#damage;
    if (!rebuilding) throw new PosixError('EIO', `the index cannot be rebuilt: ${error.message}`);
    await rebuilding;
  }

  close(): void {
    this.#isClosed = true;
    this.#database.close();
  }
}
