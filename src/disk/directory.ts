import fs from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Backoff } from '../base/backoff.js';
import { errorCode } from '../base/errors.js';
import { readNow, syncFile, tryLock } from '../base/system.js';
import type { Medium, MediumAt, MediumFile, OpenOptions, Space, Write } from './medium.js';
import { mountPointOf } from './mount-point.js';

const { O_CREAT, O_DIRECT, O_DIRECTORY, O_EXCL, O_NONBLOCK, O_RDONLY, O_TRUNC, O_WRONLY } =
  fs.constants;
/** O_NONBLOCK does nothing to a file, but keeps a FIFO in a file's place from hanging us. */
const FLAGS = {
  read: O_RDONLY | O_NONBLOCK,
  new: O_WRONLY | O_NONBLOCK | O_CREAT | O_EXCL,
  replace: O_WRONLY | O_NONBLOCK | O_CREAT | O_TRUNC,
};

// Plain descriptors cost less for each call than the handles of fs/promises.
const open = promisify(fs.open);
const close = promisify(fs.close);
const read = promisify(fs.read);
const write = promisify(fs.write);
const fsync = promisify(fs.fsync);

/** A solid-state disk answers within this, which is less than a trip to the thread pool takes. */
const WAIT_MICROSECONDS = 300;
const NO_WRITE = { bytes: Buffer.alloc(0), offset: 0 };

class DirectoryFile implements MediumFile {
  constructor(
    readonly path: Buffer,
    readonly fd: number,
    readonly eagerness: Backoff,
    /** Present when the file is open with O_DIRECT. */
    readonly onDirectRefused?: () => void,
  ) {}

  async read(target: Buffer, offset: number): Promise<number> {
    let done = 0;
    try {
      while (done < target.length) {
        const { bytesRead } = await read(
          this.fd,
          target,
          done,
          target.length - done,
          offset + done,
        );
        done += bytesRead;
        // With O_DIRECT, asking again from the unaligned end of a file would be an error.
        if (bytesRead === 0 || (this.onDirectRefused && done % 512 !== 0)) break;
      }
    } catch (error) {
      this.#fail(error);
    }
    return done;
  }

  readNow(target: Buffer, offset: number): boolean {
    if (!this.eagerness.isDue()) return false;
    const isRead = readNow(this.fd, target, offset, WAIT_MICROSECONDS) === target.length;
    this.eagerness.report(isRead);
    return isRead;
  }

  async write(bytes: Buffer, offset: number): Promise<void> {
    try {
      for (let done = 0; done < bytes.length;) {
        done += (await write(this.fd, bytes, done, bytes.length - done, offset + done))
          .bytesWritten;
      }
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): never {
    if (errorCode(error) === 'EINVAL') this.onDirectRefused?.();
    throw error;
  }

  sync({ bytes, offset }: Write = NO_WRITE): Promise<void> {
    return syncFile(this.fd, this.path, bytes, offset).catch((error) => this.#fail(error));
  }

  close(): Promise<void> {
    return close(this.fd);
  }
}

async function syncDirectory(path: string): Promise<void> {
  const fd = await open(path, O_RDONLY | O_DIRECTORY);
  try {
    await fsync(fd);
  } finally {
    await close(fd);
  }
}

async function spaceAt(path: string): Promise<Space> {
  try {
    const { bsize, blocks, bavail } = await fs.promises.statfs(path);
    const { dev } = await fs.promises.stat(path);
    return { sizeBytes: blocks * bsize, freeBytes: bavail * bsize, device: dev };
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    return spaceAt(dirname(path));
  }
}

/** A directory on any local or network filesystem. What it holds is for its owner's eyes alone. */
class Directory implements Medium {
  #takesDirect = true;
  readonly #eagerness = new Backoff();

  constructor(
    readonly path: string,
    /** For a disk in the pool directory: the mount point that this had when the pool was opened. */
    readonly homeMount: string | undefined,
  ) {}

  async open(name: string, { mode, uncached }: OpenOptions): Promise<MediumFile> {
    const path = Buffer.from(join(this.path, name));
    if (!uncached || !this.#takesDirect) {
      return new DirectoryFile(path, await open(path, FLAGS[mode], 0o600), this.#eagerness);
    }
    const stopDirect = () => void (this.#takesDirect = false);
    try {
      return new DirectoryFile(
        path,
        await open(path, FLAGS[mode] | O_DIRECT, 0o600),
        this.#eagerness,
        stopDirect,
      );
    } catch (error) {
      if (errorCode(error) !== 'EINVAL') throw error;
      stopDirect();
      // The kernel refuses O_DIRECT only after it has made the file.
      return this.open(name, { mode: mode === 'new' ? 'replace' : mode });
    }
  }

  rename(from: string, to: string): Promise<void> {
    return fs.promises.rename(join(this.path, from), join(this.path, to));
  }

  remove(name: string): Promise<void> {
    return fs.promises.unlink(join(this.path, name));
  }

  async makeFolder(name: string): Promise<void> {
    const path = join(this.path, name);
    const first = await fs.promises.mkdir(path, { recursive: true, mode: 0o700 });
    for (let made = path; made.length >= (first ?? path).length; made = dirname(made)) {
      await syncDirectory(dirname(made));
    }
  }

  removeFolder(name: string): Promise<void> {
    return fs.promises.rmdir(join(this.path, name));
  }

  syncFolder(name: string): Promise<void> {
    return syncDirectory(join(this.path, name));
  }

  list(folder: string): Promise<string[]> {
    return fs.promises.readdir(join(this.path, folder));
  }

  async stat(name: string): Promise<{ sizeBytes: number; identity: string }> {
    const { size, dev, ino, birthtimeMs } = await fs.promises.stat(join(this.path, name));
    // Inode numbers are used again, so the birth time goes with them where there is one.
    return { sizeBytes: size, identity: `${dev} ${ino} ${birthtimeMs}` };
  }

  space(): Promise<Space> {
    return spaceAt(this.path);
  }

  /** '.' for a disk that lies in the pool directory and on its mount, and so moves with it. */
  async mountPoint(): Promise<string> {
    const point = await mountPointOf(this.path);
    return point === this.homeMount ? '.' : point;
  }

  async lock(folder: string): Promise<(() => void) | undefined> {
    const fd = await open(join(this.path, folder), O_RDONLY | O_DIRECTORY);
    if (tryLock(fd)) return () => fs.closeSync(fd);
    await close(fd);
    return undefined;
  }
}

export async function directoriesOf(poolDirectory: string): Promise<MediumAt> {
  const homeMount = await mountPointOf(poolDirectory);
  return (location) =>
    new Directory(resolve(poolDirectory, location), isAbsolute(location) ? undefined : homeMount);
}
