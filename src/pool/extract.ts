import type { FileData } from '../fs/data/file-data.js';
import type { Filesystem } from '../fs/filesystem.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import fs from 'node:fs/promises';
import { resolve } from 'node:path';
import { MendfsError, PosixError, errorCode, errorMessage, succeeds } from '../base/errors.js';
import { makeNode, setTimes, setXattr } from '../base/system.js';
import { isWithin, realLocation } from '../base/paths.js';
import { checkNewName } from '../fs/limits.js';
import { PERMISSIONS, isFile, isFolder, withoutPrivileges } from '../fs/mode.js';
import { type Inode, ROOT_INODE } from '../meta/schema.js';
import { salvage } from '../fs/data/salvage.js';
import type { Task } from '../maintenance/task.js';

const COPY_BYTES = 2 ** 20;
const LIST_ENTRIES = 500;
const SLASH = Buffer.from('/');
const PARTIAL = Buffer.from('.partial');

export interface ExtractReport {
  files: number;
  bytes: number;
  failed: { path: Buffer; reason: string }[];
}

/** Makes the folder that files are to be extracted to, and gives its real path. */
export async function prepareDestination(
  dest: string,
  diskPaths: readonly string[],
): Promise<Buffer> {
  const refusal = (why: string) =>
    new MendfsError(
      'bad-destination',
      `Files cannot be extracted to ${dest}: ${why}.`,
      'Give another folder.',
    );
  let root: string;
  try {
    root = await realLocation(resolve(dest));
    if (diskPaths.some((path) => isWithin(root, path))) {
      throw new Error('it lies in a disk of the pool');
    }
    await fs.mkdir(root, { recursive: true });
  } catch (error) {
    throw refusal(errorCode(error) === 'EEXIST' ? 'it is not a folder' : errorMessage(error));
  }
  return Buffer.from(root);
}

interface Source {
  filesystem: Filesystem;
  fileData: FileData;
  index: MetadataIndex;
}

/**
 * Copies files out of a pool, with no mount.
 *
 * Nothing that exists is written to, and no symbolic link is followed, so nothing outside the root
 * is touched. A file with lost parts is saved as NAME.partial, with holes in their place.
 */
export class Extractor {
  readonly #source: Source;
  readonly #root: Buffer;
  readonly #task: Task;
  readonly #report: ExtractReport = { files: 0, bytes: 0, failed: [] };
  /** The path at which each file with several hard links was first extracted. */
  readonly #firstNames = new Map<number, Buffer>();
  readonly #buffer = Buffer.allocUnsafeSlow(COPY_BYTES);

  constructor(source: Source, root: Buffer, task: Task) {
    this.#source = source;
    this.#root = root;
    this.#task = task;
  }

  /** Copies each path to the same path under the root; everything if none is given. */
  async copyAll(paths: readonly Buffer[]): Promise<ExtractReport> {
    for (const path of paths.length > 0 ? paths : [SLASH]) await this.#copyPath(path);
    return this.#report;
  }

  #outside(path: Buffer): Buffer {
    return Buffer.concat([this.#root, path]);
  }

  async #recordingFailure(path: Buffer, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (this.#task.signal.aborted || errorCode(error) === undefined) throw error;
      const reason = errorCode(error) === 'EEXIST' ? 'it is there already' : errorMessage(error);
      this.#report.failed.push({ path, reason });
    }
  }

  #copyPath(given: Buffer): Promise<void> {
    const { filesystem } = this.#source;
    return this.#recordingFailure(given, async () => {
      const names = given
        .toString('latin1')
        .split('/')
        .filter((name) => name !== '' && name !== '.');
      let inode = filesystem.stat(ROOT_INODE);
      let path = Buffer.alloc(0);
      const above: Buffer[] = [];
      for (const name of names.map((each) => Buffer.from(each, 'latin1'))) {
        const found = isFolder(inode) ? filesystem.names.lookup(inode.id, name) : undefined;
        if (!found) throw new PosixError('ENOENT', 'it is not in the pool');
        checkNewName(name);
        above.push(path);
        [inode, path] = [found, Buffer.concat([path, SLASH, name])];
      }
      for (const folder of above.slice(1)) await this.#makeFolder(folder, 0o755);
      await (path.length > 0 ? this.#copy(inode, path) : this.#copyEntries(inode, path));
    });
  }

  /**
   * Makes a folder, and returns whether it is new. An existing folder will do, but not a symlink.
   */
  async #makeFolder(path: Buffer, mode: number): Promise<boolean> {
    try {
      await fs.mkdir(this.#outside(path), mode);
      return true;
    } catch (error) {
      if (errorCode(error) === 'EEXIST' && (await fs.lstat(this.#outside(path))).isDirectory()) {
        return false;
      }
      throw error;
    }
  }

  async #copyEntries(folder: Inode, path: Buffer): Promise<void> {
    const { names } = this.#source.filesystem;
    for (let slot = 0, entries; (entries = names.list(folder.id, slot, LIST_ENTRIES)).length > 0;) {
      for (const entry of entries) {
        slot = entry.slot;
        const child = Buffer.concat([path, SLASH, entry.name]);
        await this.#recordingFailure(child, async () => {
          checkNewName(entry.name);
          await this.#copy(entry.inode, child);
        });
      }
    }
  }

  async #copy(inode: Inode, path: Buffer): Promise<void> {
    this.#task.signal.throwIfAborted();
    const target = this.#outside(path);
    if (isFolder(inode)) {
      const isNew = await this.#makeFolder(path, 0o700);
      await this.#copyEntries(inode, path);
      if (isNew) await this.#copyAttributes(inode, target);
      return;
    }
    const firstName = this.#firstNames.get(inode.id);
    if (firstName) await fs.link(firstName, target);
    else if (isFile(inode)) await this.#copyFile(inode, target);
    else if (inode.target) await fs.symlink(inode.target, target);
    else makeNode(target, inode.mode & ~PERMISSIONS, inode.device);
    this.#report.files++;
    if (firstName) return;
    if (inode.links > 1) this.#firstNames.set(inode.id, target);
    await this.#copyAttributes(inode, target);
  }

  async #copyFile(inode: Inode, target: Buffer): Promise<void> {
    const { fileData } = this.#source;
    const file = await fs.open(target, 'wx', 0o600);
    const current = () => this.#source.filesystem.stat(inode.id);
    let lostBytes = 0;
    let savedBytes = 0;
    const copy = async (offset: number, length: number): Promise<void> => {
      const target = this.#buffer.subarray(0, length);
      lostBytes += length;
      for (const [start, end] of await salvage(fileData, current(), offset, target)) {
        for (let at = start; at < end;) {
          at += (await file.write(target, at - offset, end - at, at)).bytesWritten;
        }
        lostBytes -= end - start;
        savedBytes += end - start;
      }
    };
    try {
      for (let at = fileData.nextData(current(), 0); at !== undefined;) {
        const end = fileData.nextHole(current(), at);
        for (; at < end; at += COPY_BYTES) {
          await copy(at, Math.min(COPY_BYTES, end - at));
          this.#task.advance(Math.min(COPY_BYTES, end - at));
          this.#task.signal.throwIfAborted();
        }
        at = fileData.nextData(current(), end);
      }
      await file.truncate(current().size);
    } catch (error) {
      await fs.unlink(target);
      throw error;
    } finally {
      await file.close();
    }
    this.#report.bytes += savedBytes;
    if (lostBytes === 0) return;
    const lost = `${lostBytes} of its ${inode.size} bytes are lost`;
    try {
      if (savedBytes === 0) throw new PosixError('EIO', 'all of it is lost');
      // Link and unlink, because a rename would replace an existing file of that name.
      await fs.link(target, Buffer.concat([target, PARTIAL])).catch(() => {
        throw new PosixError('EIO', `${lost}, and its name with .partial added is taken`);
      });
    } catch (error) {
      this.#report.bytes -= savedBytes;
      throw error;
    } finally {
      await fs.unlink(target);
    }
    throw new PosixError('EIO', `${lost}; the rest is saved as its name with .partial added`);
  }

  /**
   * Copies owner, xattrs, mode and times. Only root can set the owner, and a file whose owner
   * cannot be set loses setuid and setgid too.
   */
  async #copyAttributes(inode: Inode, target: Buffer): Promise<void> {
    const isOwned = await succeeds(fs.lchown(target, inode.uid, inode.gid));
    let failure: unknown;
    for (const { name, value } of this.#source.index.xattrs.of(inode.id)) {
      try {
        setXattr(target, name, value);
      } catch (error) {
        failure = error;
      }
    }
    const mode = isOwned || isFolder(inode) ? inode.mode : withoutPrivileges(inode.mode);
    if (!inode.target) await fs.chmod(target, mode & PERMISSIONS);
    setTimes(target, inode.atime, inode.atimeNs, inode.mtime, inode.mtimeNs);
    if (failure) {
      throw new PosixError(
        'ENOTSUP',
        `it is saved, but not all its xattrs: ${errorMessage(failure)}`,
      );
    }
  }
}
