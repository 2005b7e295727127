import fs, { type FileHandle } from 'node:fs/promises';
import { tryLock, unlock } from '../../base/system.js';
import type { DiskLock } from '../backend.js';

const { O_DIRECTORY, O_NONBLOCK, O_RDONLY } = fs.constants;
/** Node does not export it. It is the same on x86-64 and arm64. */
const O_PATH = 0o10000000;

/**
 * A lock on a disk's folder, and a way to see that the disk is still there without waking it.
 *
 * The descriptors of the folder and the label keep their names and inodes in the kernel's cache,
 * so looking them up again needs no I/O. The label is opened, where a stat might seem enough,
 * because an ext4 that has shut down still answers stat and refuses only open.
 */
export class DirectoryLock implements DiskLock {
  readonly #folderPath: string;
  readonly #labelPath: string;
  readonly #folder: FileHandle;
  readonly #identity: string;
  readonly #pinsLabel: boolean;
  #labelPin: FileHandle | undefined;
  #isReleased = false;

  /**
   * Undefined if another process has the folder.
   * @param pinsLabel false on a network filesystem, where a replaced file that is held open stays
   * behind under another name
   */
  static async take(folderPath: string, labelPath: string, pinsLabel: boolean) {
    const identity = await identityOf(folderPath);
    const folder = await fs.open(folderPath, O_RDONLY | O_DIRECTORY);
    let lock;
    try {
      if (tryLock(folder.fd)) {
        lock = new DirectoryLock({ folderPath, labelPath, folder, identity, pinsLabel });
      }
      return lock;
    } finally {
      if (!lock) await folder.close();
    }
  }

  constructor(taken: {
    folderPath: string;
    labelPath: string;
    folder: FileHandle;
    identity: string;
    pinsLabel: boolean;
  }) {
    ({ folderPath: this.#folderPath, labelPath: this.#labelPath, folder: this.#folder } = taken);
    ({ identity: this.#identity, pinsLabel: this.#pinsLabel } = taken);
  }

  async isIntact(): Promise<boolean> {
    await (await fs.open(this.#labelPath, O_RDONLY | O_NONBLOCK)).close();
    if (this.#pinsLabel) await this.#pinLabel(await fs.open(this.#labelPath, O_PATH));
    return (await identityOf(this.#folderPath)) === this.#identity;
  }

  async #pinLabel(pin: FileHandle): Promise<void> {
    if (this.#isReleased) return pin.close();
    const old = this.#labelPin;
    this.#labelPin = pin;
    await old?.close();
  }

  async release(): Promise<void> {
    this.#isReleased = true;
    // Closing may wait for the disk: the last close on a detached filesystem unmounts it.
    unlock(this.#folder.fd);
    await Promise.allSettled([this.#folder.close(), this.#labelPin?.close()]);
  }
}

/** Inode numbers are used again, so the birth time goes with them where there is one. */
async function identityOf(path: string): Promise<string> {
  const { dev, ino, birthtimeMs } = await fs.stat(path);
  return `${dev} ${ino} ${birthtimeMs}`;
}
