import { PosixError } from '../../base/errors.js';
import { type Struct, type View, viewOf } from './struct.js';
import { InHeader } from './protocol.js';

/**
 * One message from the kernel, taken apart from front to back. Taking more than it holds is
 * EINVAL. What `name` and `bytes` return is borrowed, and lasts only until the next message is read.
 */
export class FuseRequest {
  readonly opcode: number;
  readonly unique: number;
  /** The inode concerned. */
  readonly node: number;
  readonly uid: number;
  readonly gid: number;
  /** The calling thread, or 0 if it is the kernel's or in another pid namespace. */
  readonly pid: number;
  /** Nobody waits for the answer any more: the caller was dying, or the mount has ended. */
  hasLeft = false;
  #buffer: Buffer;
  #view: View;
  readonly #length: number;
  #at = InHeader.sizeBytes;

  /** The message is the first `length` bytes of `buffer`, which are at least a header. */
  constructor(buffer: Buffer, view: View, length: number) {
    this.#buffer = buffer;
    this.#view = view;
    this.#length = length;
    const header = InHeader.read(view, 0);
    this.opcode = header.opcode;
    this.unique = header.unique;
    this.node = header.node;
    this.uid = header.uid;
    this.gid = header.gid;
    this.pid = header.pid;
  }

  take<Name extends string>(layout: Struct<Name>): Record<Name, number> {
    return layout.read(this.#view, this.#advance(layout.sizeBytes));
  }

  bytes(count: number): Buffer {
    const start = this.#advance(count);
    return this.#buffer.subarray(start, start + count);
  }

  /** The bytes up to the next zero. */
  name(): Buffer {
    const buffer = this.#buffer;
    const length = this.#length;
    let end = this.#at;
    while (end < length && buffer[end] !== 0) end++;
    return buffer.subarray(this.#advance(end + 1 - this.#at), end);
  }

  /** Goes back to the start of the arguments. */
  rewind(): this {
    this.#at = InHeader.sizeBytes;
    return this;
  }

  /** Copies the message, so that it outlasts the reading of the next. */
  keep(): void {
    this.#buffer = Buffer.from(this.#buffer.subarray(0, this.#length));
    this.#view = viewOf(this.#buffer);
  }

  #advance(count: number): number {
    const start = this.#at;
    if (count > this.#length - start) throw new PosixError('EINVAL', 'a request is too short');
    this.#at += count;
    return start;
  }
}
