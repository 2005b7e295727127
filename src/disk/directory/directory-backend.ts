import fs from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { Backoff } from '../../base/backoff.js';
import { PosixError, errorCode } from '../../base/errors.js';
import { type VolumeStatus, statVolume } from '../../base/system.js';
import { unlessOurFault } from '../error-cause.js';
import { DirectoryLock } from './directory-lock.js';
import { DirectoryFile, type DirectoryTraits } from './directory-file.js';
import {
  type HostMount,
  devicesUnder,
  isDeviceGone,
  isOnBlockDevice,
  isReadOnlyAfterError,
  isRemote,
  mountOf,
  readsCompleted,
  spaceIdOf,
} from './host-mount.js';
import type {
  DiskLock,
  Condition,
  Backend,
  BackendAt,
  BackendFile,
  FileOptions,
  DiskSpace,
} from '../backend.js';
import { realLocation } from '../../base/paths.js';

const { O_CREAT, O_DIRECT, O_DIRECTORY, O_EXCL, O_NOATIME, O_NONBLOCK } = fs.constants;
const { O_RDONLY, O_TRUNC, O_WRONLY } = fs.constants;
/** O_NONBLOCK does nothing to a file, but keeps a FIFO in a file's place from hanging us. */
const FLAGS = {
  read: O_RDONLY | O_NONBLOCK,
  new: O_WRONLY | O_NONBLOCK | O_CREAT | O_EXCL,
  replace: O_WRONLY | O_NONBLOCK | O_CREAT | O_TRUNC,
};

const open = promisify(fs.open);
const close = promisify(fs.close);
const fsync = promisify(fs.fsync);

async function syncDirectory(path: string): Promise<void> {
  const fd = await open(path, O_RDONLY | O_DIRECTORY);
  try {
    await fsync(fd);
  } finally {
    await close(fd);
  }
}

/** Of the filesystem that a path lies on, or would if it were made. */
async function volumeAt(path: string): Promise<VolumeStatus> {
  try {
    return await statVolume(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    return volumeAt(dirname(path));
  }
}

/** A directory on any local or network filesystem. What it holds is for its owner's eyes alone. */
class DirectoryBackend implements Backend {
  readonly path: string;
  /** For a disk in the pool directory: the mount point that this had when the pool was opened. */
  readonly #homeMount: string | undefined;
  readonly #traits: DirectoryTraits = {
    takesDirect: true,
    isOnBlockDevice: false,
    quickReads: new Backoff(),
  };
  /** A new access time would wake a disk for a read that its cache had answered. */
  #noAtimeFlag = O_NOATIME;
  /** As `mountPoint` last found it. */
  #mount: (HostMount & { devices: string[] }) | undefined;

  constructor(path: string, homeMount: string | undefined) {
    this.path = path;
    this.#homeMount = homeMount;
  }

  async open(name: string, options: FileOptions): Promise<BackendFile> {
    const { mode, uncached = false } = options;
    const path = Buffer.from(join(this.path, name));
    const isDirect = uncached && this.#traits.takesDirect;
    const noAtimeFlag = mode === 'read' ? this.#noAtimeFlag : 0;
    try {
      const fd = await open(path, FLAGS[mode] | noAtimeFlag | (isDirect ? O_DIRECT : 0), 0o600);
      return new DirectoryFile(path, fd, isDirect, this.#traits);
    } catch (error) {
      // Only a file's owner may ask for O_NOATIME.
      if (errorCode(error) === 'EPERM' && noAtimeFlag) {
        this.#noAtimeFlag = 0;
        return this.open(name, options);
      }
      if (errorCode(error) !== 'EINVAL' || !isDirect) throw error;
      this.#traits.takesDirect = false;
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

  async sizeOf(name: string): Promise<number> {
    return (await fs.promises.stat(join(this.path, name))).size;
  }

  async #findMount() {
    const mount = await mountOf(await realLocation(this.path));
    this.#traits.isOnBlockDevice = isOnBlockDevice(mount);
    return (this.#mount = { ...mount, devices: devicesUnder(mount) });
  }

  /** '.' for a disk that lies in the pool directory and on its mount, and so moves with it. */
  async mountPoint(): Promise<string> {
    const { dir } = await this.#findMount();
    return dir === this.#homeMount ? '.' : dir;
  }

  async space(): Promise<DiskSpace> {
    const mount = this.#mount ?? (await this.#findMount());
    const { sizeBytes, freeBytes } = await volumeAt(this.path);
    return { sizeBytes, freeBytes, device: spaceIdOf(mount), isRemote: isRemote(mount) };
  }

  async ping(): Promise<void> {
    // Resolving the path's links would itself ask the server, and for more than it may have at hand.
    const mount = this.#mount ?? (await mountOf(this.path));
    if (isRemote(mount)) await statVolume(mount.dir).catch(unlessOurFault(undefined));
  }

  async condition(): Promise<Condition> {
    const mount = this.#mount ?? (await this.#findMount());
    if (mount.devices.length > 0 && mount.devices.every(isDeviceGone)) {
      throw new PosixError('ENODEV', `its device ${mount.source} has gone`);
    }
    // The root of a mount is always in the kernel's cache.
    const { isReadOnly } = await statVolume(mount.dir);
    const { dev } = await fs.promises.stat(mount.dir);
    return {
      filesystem: String(dev),
      isReadOnly: isReadOnly || isReadOnlyAfterError(mount),
      deviceReads: mount.devices.map(readsCompleted),
    };
  }

  lock(folder: string, label: string): Promise<DiskLock | undefined> {
    const pinsLabel = this.#mount !== undefined && !isRemote(this.#mount);
    return DirectoryLock.take(join(this.path, folder), join(this.path, label), pinsLabel);
  }
}

export async function directoriesOf(poolDirectory: string): Promise<BackendAt> {
  const { dir: homeMount } = await mountOf(await realLocation(poolDirectory));
  return (location) =>
    new DirectoryBackend(
      resolve(poolDirectory, location),
      isAbsolute(location) ? undefined : homeMount,
    );
}
