import fs from 'node:fs';
import { promisify } from 'node:util';
import type { Backoff } from '../../base/backoff.js';
import { errorCode } from '../../base/errors.js';
import { readNow, stopDirectIo, syncFile } from '../../base/system.js';
import type { BackendFile, Write } from '../backend.js';

// Plain descriptors cost less for each call than the handles of fs/promises.
const close = promisify(fs.close);
const read = promisify(fs.read);
const write = promisify(fs.write);

/** A solid-state disk answers within this, which is less than a trip through the event loop takes. */
const WAIT_MICROSECONDS = 300;
const NO_WRITE = { bytes: Buffer.alloc(0), offset: 0 };

/** What the files of one directory learn about it, and share. */
export interface DirectoryTraits {
  /** False once the filesystem has refused O_DIRECT, or the alignment that we use with it. */
  takesDirect: boolean;
  isOnBlockDevice: boolean;
  /** Makes `readNow` rarer on a disk that is too slow for it. */
  readonly quickReads: Backoff;
}

export class DirectoryFile implements BackendFile {
  readonly #path: Buffer;
  readonly #fd: number;
  readonly #traits: DirectoryTraits;
  #isDirect: boolean;

  constructor(path: Buffer, fd: number, isDirect: boolean, traits: DirectoryTraits) {
    this.#path = path;
    this.#fd = fd;
    this.#isDirect = isDirect;
    this.#traits = traits;
  }

  get reachesDevice(): boolean {
    return this.#isDirect && this.#traits.isOnBlockDevice;
  }

  read(target: Buffer, offset: number): Promise<number> {
    return this.#withFallback(async () => {
      let done = 0;
      while (done < target.length) {
        const length = target.length - done;
        const { bytesRead } = await read(this.#fd, target, done, length, offset + done);
        done += bytesRead;
        // With O_DIRECT, asking again from the unaligned end of a file would be an error.
        if (bytesRead === 0 || (this.#isDirect && done % 512 !== 0)) break;
      }
      return done;
    });
  }

  readNow(target: Buffer, offset: number): boolean {
    const { quickReads } = this.#traits;
    if (!quickReads.isDue()) return false;
    const isRead = readNow(this.#fd, target, offset, WAIT_MICROSECONDS) === target.length;
    quickReads.report(isRead);
    return isRead;
  }

  write(bytes: Buffer, offset: number): Promise<void> {
    return this.#withFallback(async () => {
      for (let done = 0; done < bytes.length;) {
        const length = bytes.length - done;
        done += (await write(this.#fd, bytes, done, length, offset + done)).bytesWritten;
      }
    });
  }

  sync({ bytes, offset }: Write = NO_WRITE): Promise<void> {
    return this.#withFallback(() => syncFile(this.#fd, this.#path, bytes, offset));
  }

  /**
   * A device with sectors over 4 KiB refuses our direct calls with EINVAL, before it moves a byte.
   * The call is then made again through the page cache, as all later ones are.
   */
  #withFallback<Result>(call: () => Promise<Result>): Promise<Result> {
    if (!this.#isDirect) return call();
    return call().catch((error: unknown) => {
      if (errorCode(error) !== 'EINVAL') throw error;
      stopDirectIo(this.#fd);
      this.#isDirect = this.#traits.takesDirect = false;
      return call();
    });
  }

  close(): Promise<void> {
    return close(this.#fd);
  }
}
