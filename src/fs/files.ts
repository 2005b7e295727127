import { PosixError } from '../base/errors.js';
import type { Inode } from '../meta/schema.js';
import type { Admission } from './data/admission.js';
import type { FileData } from './data/file-data.js';
import type { WriteThrottle } from './data/write-throttle.js';
import { type Inodes, modified } from './inodes.js';
import { checkFileSize } from './limits.js';

export interface AllocateOptions {
  keepSize?: boolean;
  /** Make the range a hole. */
  zero?: boolean;
}

interface Caller {
  readonly isAbandoned: boolean;
}

/**
 * POSIX operations on the contents of regular files. A read or write that need not wait is
 * synchronous.
 */
export class Files {
  readonly #fileData: FileData;
  readonly #admission: Admission;
  readonly #throttle: WriteThrottle;
  readonly #inodes: Inodes;

  constructor(fileData: FileData, admission: Admission, throttle: WriteThrottle, inodes: Inodes) {
    this.#fileData = fileData;
    this.#admission = admission;
    this.#throttle = throttle;
    this.#inodes = inodes;
  }

  /** Fills `target` up to the end of the file, and returns the byte count. */
  read(id: number, offset: number, target: Buffer): number | Promise<number> {
    return this.#fileData.read(this.#inodes.file(id), offset, target);
  }

  /**
   * Writes to a file. `bytes` must not change until the write has ended.
   * @param caller if it has gone away while the write was throttled, nothing is written
   */
  write(id: number, offset: number, bytes: Buffer, caller?: Caller): void | Promise<void> {
    checkFileSize(offset + bytes.length);
    const ready = this.#throttle.ready();
    if (!ready) return this.#write(id, offset, bytes, caller);
    return ready.then(() => this.#write(id, offset, bytes, caller));
  }

  #write(id: number, offset: number, bytes: Buffer, caller: Caller | undefined): void {
    if (caller?.isAbandoned) throw new PosixError('EINTR');
    if (bytes.length > 0) this.#fileData.write(this.#modified(id), offset, bytes);
  }

  /**
   * fallocate(2). Space cannot be reserved, because every write takes new space. So this only
   * refuses a range that would not fit now.
   */
  allocate(id: number, offset: number, length: number, options: AllocateOptions = {}): void {
    const inode = this.#modified(id);
    const end = offset + length;
    const size = options.keepSize ? inode.size : Math.max(inode.size, end);
    checkFileSize(size);
    if (options.zero) {
      this.#admission.admitRemoval();
      this.#fileData.punch(inode, offset, Math.min(end, inode.size), size);
    } else {
      this.#admission.admit(Math.max(length - inode.allocatedBytes, 0));
      this.#fileData.resize(inode, size);
    }
  }

  /** copy_file_range(2), by sharing extents. Gives the count, which is short at the source's end. */
  async copy(from: number, offset: number, to: number, toOffset: number, length: number) {
    await this.#throttle.ready();
    const source = this.#inodes.file(from);
    const count = Math.min(length, source.size - offset);
    if (count <= 0) return 0;
    checkFileSize(toOffset + count);
    if (from === to && Math.abs(offset - toOffset) < count) throw new PosixError('EINVAL');
    this.#fileData.clone(source, offset, this.#modified(to), toOffset, count);
    return count;
  }

  /** SEEK_DATA and SEEK_HOLE, exact to the byte. */
  seek(id: number, offset: number, sought: 'data' | 'hole'): number {
    const inode = this.#inodes.file(id);
    if (offset < 0 || offset >= inode.size) throw new PosixError('ENXIO');
    if (sought === 'hole') return this.#fileData.nextHole(inode, offset);
    const found = this.#fileData.nextData(inode, offset);
    if (found === undefined) throw new PosixError('ENXIO');
    return found;
  }

  #modified(id: number): Inode {
    return modified(this.#inodes.file(id), this.#inodes.now());
  }
}
