import fs from 'node:fs';
import { join } from 'node:path';
import { IndexDamagedError, errorMessage, unlessItFails } from '../base/errors.js';
import { crc32c } from '../code/blocks.js';
import { Database, type Head } from '../meta/database.js';
import { Scan } from '../meta/scan.js';
import { syncPath } from './replace-file.js';

/** Below this size every row is checked at each opening, seal or no seal. */
const SEAL_FROM_BYTES = 16 * 2 ** 20;

/**
 * `index.db`, and how far it is trusted. Before it is used every row is checked, unless it is large
 * and, byte for byte, the file that was last closed: its seal, a checksum of the whole, says so.
 */
export class IndexFile {
  readonly #path: string;
  readonly #sealPath: string;
  /** The commit that the file held when its seal was found good. */
  #sealed: Head | undefined;

  constructor(
    readonly poolDir: string,
    readonly pool: string,
    readonly readOnly: boolean,
  ) {
    this.#path = join(poolDir, 'index.db');
    this.#sealPath = join(poolDir, 'index.seal');
  }

  /** The database if it is whole, or else what is wrong with it. */
  open(): Database | string {
    if (!fs.existsSync(this.#path)) return 'it was missing';
    const seal = unlessItFails(() => fs.readFileSync(this.#sealPath, 'utf8'));
    const isSealed = seal !== undefined && seal === unlessItFails(() => this.#seal());
    let database: Database | undefined;
    try {
      database = Database.open(this.#path, this.pool);
      if (isSealed) {
        this.#sealed = database.head;
      } else {
        database.checkStructure();
        for (const scan = new Scan(database); scan.next(););
      }
      return database;
    } catch (error) {
      database?.close();
      if (!(error instanceof IndexDamagedError)) throw error;
      return `it was damaged (${errorMessage(error).split('\n').join(' ')})`;
    }
  }

  /** Undefined for a file that is small, or has changes in its write-ahead log. */
  #seal(): string | undefined {
    const { size } = fs.statSync(this.#path);
    const hasLog = fs.statSync(`${this.#path}-wal`, { throwIfNoEntry: false })?.size;
    if (size < SEAL_FROM_BYTES || hasLog) return undefined;
    const fd = fs.openSync(this.#path, 'r');
    try {
      const buffer = Buffer.allocUnsafeSlow(2 ** 20);
      let checksum = 0;
      for (let bytes; (bytes = fs.readSync(fd, buffer)) > 0;) {
        checksum = crc32c(buffer.subarray(0, bytes), checksum);
      }
      return `${size} ${checksum}\n`;
    } finally {
      fs.closeSync(fd);
    }
  }

  create(path = this.#path): Database {
    removeDatabase(path);
    fs.writeFileSync(path, '', { mode: 0o600 });
    return Database.create(path, this.pool);
  }

  remove(): void {
    removeDatabase(this.#path);
  }

  /**
   * Makes a new index beside the old, which it replaces only once it is whole. Where the pool
   * directory may not or cannot be written, the new index is a temporary one.
   * @param beforeReplacing must close the old index, if it is open. It may throw to keep it.
   */
  async rebuild(
    fill: (database: Database) => Promise<unknown>,
    beforeReplacing: () => void,
  ): Promise<Database> {
    const fresh = `${this.#path}.new`;
    const isTemporary = this.readOnly || !fs.existsSync(this.poolDir);
    const database = isTemporary ? Database.create('', this.pool) : this.create(fresh);
    try {
      await fill(database);
      beforeReplacing();
    } catch (error) {
      database.close();
      if (!isTemporary) removeDatabase(fresh);
      throw error;
    }
    if (isTemporary) return database;
    database.close();
    this.remove();
    fs.renameSync(fresh, this.#path);
    syncPath(this.poolDir);
    return Database.open(this.#path, this.pool);
  }

  /** Keeps the closed index under another name, since it knows of more than the disks do. */
  setAside(): void {
    if (!this.readOnly) fs.renameSync(this.#path, `${this.#path}.ahead`);
  }

  /** To be called once the index is closed, and only if no damage was found in it. */
  seal(head: Head | undefined): void {
    if (this.readOnly || (head && head.sequence === this.#sealed?.sequence)) return;
    unlessItFails(() => {
      const seal = this.#seal();
      if (seal) fs.writeFileSync(this.#sealPath, seal, { mode: 0o600 });
      else fs.rmSync(this.#sealPath, { force: true });
    });
  }

  /** After this, the next opening checks every row. */
  unseal(): void {
    this.#sealed = undefined;
    unlessItFails(() => fs.rmSync(this.#sealPath, { force: true }));
  }
}

function removeDatabase(path: string): void {
  for (const suffix of ['-wal', '-shm', '-journal', '']) fs.rmSync(path + suffix, { force: true });
}
