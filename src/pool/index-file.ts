import fs from 'node:fs';
import { join } from 'node:path';
import { type Clock, sleep } from '../base/clock.js';
import {
  IndexDamagedError,
  MendfsError,
  errorCode,
  errorMessage,
  unlessItFails,
} from '../base/errors.js';
import { crc32c } from '../code/blocks.js';
import { Database, type Head, isLockedByOther } from '../meta/database.js';
import { Scan } from '../meta/scan.js';
import { syncPath } from './replace-file.js';

/** An index smaller than this is not sealed, and has every row checked each time it is opened. */
const MIN_SEALED_BYTES = 16 * 2 ** 20;
const CANNOT_BE_WRITTEN = /^(ENOENT|ENOSPC|EDQUOT|EROFS|SQLITE_(FULL|IOERR_WRITE))$/;
const LOCK_TIMEOUT_MS = 5000;
const LOCK_RETRY_MS = 100;

/**
 * Opens, checks and replaces `index.db`. Every row is checked before use, unless the file is large
 * and matches its seal: a checksum of the whole file, written when it was last closed.
 */
export class IndexFile {
  readonly #path: string;
  readonly #sealPath: string;
  /** The commit that the file held when its seal was found good. */
  #sealed: Head | undefined;
  #isTrusted = true;
  /** Whether a temporary index is in use in place of the file. */
  isTemporary = false;

  constructor(
    readonly poolDir: string,
    readonly pool: string,
    readonly readOnly: boolean,
  ) {
    this.#path = join(poolDir, 'index.db');
    this.#sealPath = join(poolDir, 'index.seal');
  }

  /**
   * Returns the database if it is sound, or else what is wrong. Waits briefly for others' locks.
   */
  async open(clock: Clock): Promise<Database | string> {
    for (let waitedMs = 0; waitedMs < LOCK_TIMEOUT_MS; waitedMs += LOCK_RETRY_MS) {
      try {
        return this.#openNow();
      } catch (error) {
        if (!isLockedByOther(error)) throw error;
      }
      await sleep(clock, LOCK_RETRY_MS);
    }
    throw new MendfsError(
      'index-busy',
      `The index ${this.#path} is in use by another program. Nothing was changed.`,
      'Close that program, and run the command again. To find it, run: lslocks',
    );
  }

  #openNow(): Database | string {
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

  /** Computes the seal. A file that is small, or has changes in its write-ahead log, has none. */
  #seal(): string | undefined {
    const { size } = fs.statSync(this.#path);
    const hasLog = fs.statSync(`${this.#path}-wal`, { throwIfNoEntry: false })?.size;
    if (size < MIN_SEALED_BYTES || hasLog) return undefined;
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
   * @param beforeReplacing must close the old index, if it is open.
   */
  async rebuild(
    fill: (database: Database) => Promise<unknown>,
    beforeReplacing: () => void,
  ): Promise<Database> {
    const fresh = `${this.#path}.new`;
    const filled = async (open: () => Database) => {
      const database = open();
      try {
        await fill(database);
        return database;
      } catch (error) {
        database.close();
        throw error;
      }
    };
    let database = this.readOnly
      ? undefined
      : await filled(() => this.create(fresh)).catch((error: unknown) => {
          unlessItFails(() => removeDatabase(fresh));
          if (CANNOT_BE_WRITTEN.test(errorCode(error) ?? '')) return undefined;
          throw error;
        });
    this.isTemporary = !database;
    database ??= await filled(() => Database.create('', this.pool));
    beforeReplacing();
    if (this.isTemporary) return database;
    database.close();
    this.remove();
    fs.renameSync(fresh, this.#path);
    syncPath(this.poolDir);
    this.#isTrusted = true;
    return Database.open(this.#path, this.pool);
  }

  /** Renames the closed index file to keep it, since it holds commits that the disks lack. */
  setAside(): void {
    if (!this.isTemporary) fs.renameSync(this.#path, `${this.#path}.ahead`);
  }

  /** Writes the seal. Call it once the index is closed. */
  seal(head: Head | undefined): void {
    if (this.readOnly || this.isTemporary || !this.#isTrusted) return;
    if (head && head.sequence === this.#sealed?.sequence) return;
    unlessItFails(() => {
      const seal = this.#seal();
      if (seal) fs.writeFileSync(this.#sealPath, seal, { mode: 0o600 });
      else fs.rmSync(this.#sealPath, { force: true });
    });
  }

  /** Removes the seal, so that the next opening checks every row. */
  distrust(): void {
    this.#isTrusted = false;
    this.#sealed = undefined;
    if (!this.readOnly) unlessItFails(() => fs.rmSync(this.#sealPath, { force: true }));
  }
}

function removeDatabase(path: string): void {
  for (const suffix of ['-wal', '-shm', '-journal', '']) fs.rmSync(path + suffix, { force: true });
}
