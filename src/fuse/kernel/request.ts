import { PosixError } from '../../base/errors.js';
import { type Struct, type View, viewOf } from './struct.js';
import { InHeader } from './protocol.js';

/**
 * One message from the kernel, parsed from front to back. Reading past its end throws EINVAL.
 * `name` and `bytes` return views of a shared buffer, valid only until the next message is read.
 */
export class FuseRequest {
  readonly opcode: number;
  readonly unique: number;
  /** The id of the inode that the request is about. */
  readonly node: number;
  readonly uid: number;
  readonly gid: number;
  /** The calling thread, or 0 if it is the kernel's or in another pid namespace. */
  readonly pid: number;
  /**
   * True once nobody waits for the answer, because the caller was killed or the mount has ended.
   */
  isAbandoned = false;
  #buffer: Buffer;
  #view: View;
  readonly #length: number;
  #at = InHeader.sizeBytes;

  /** The message is the first `length` bytes of `buffer`, and must include a whole header. */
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

  /** Takes a zero-terminated name, and returns it without the terminator. */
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

  /** Copies the message out of the shared buffer, so that it stays valid after the next is read. */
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
