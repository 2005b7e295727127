import { type Struct, type View, viewOf } from './struct.js';
import { MAX_TRANSFER_BYTES, OutHeader } from './protocol.js';

/** A small reply can hold the largest xattr value, and so anything but a long READ or listing. */
const SMALL_BYTES = 64 * 1024;
const MAX_SPARE_REPLIES = 16;

/** A free list of replies of one capacity. */
interface Spares {
  readonly capacityBytes: number;
  /** Most requests take and return this one reply, which is cheaper than `pop` and `push`. */
  first: FuseReply | undefined;
  readonly others: FuseReply[];
}

const SMALL: Spares = { capacityBytes: SMALL_BYTES, first: undefined, others: [] };
const LARGE: Spares = { capacityBytes: MAX_TRANSFER_BYTES, first: undefined, others: [] };

/** A message to the kernel, built from front to back in a buffer that is used again. */
export class FuseReply {
  readonly #spares: Spares;

  /** An empty reply with room for at least `capacityBytes`, up to MAX_TRANSFER_BYTES. */
  static begin(capacityBytes = 0): FuseReply {
    const spares = capacityBytes <= SMALL_BYTES ? SMALL : LARGE;
    const reply = spares.first ?? spares.others.pop() ?? new FuseReply(spares);
    spares.first = undefined;
    return reply;
  }

  static of<Name extends string>(
    layout: Struct<Name>,
    values: Partial<Record<NoInfer<Name>, number>>,
  ): FuseReply {
    return FuseReply.begin().put(layout, values);
  }

  readonly #buffer: Buffer;
  readonly #view: View;
  #end = OutHeader.sizeBytes;

  private constructor(spares: Spares) {
    this.#spares = spares;
    this.#buffer = Buffer.allocUnsafeSlow(OutHeader.sizeBytes + spares.capacityBytes);
    this.#view = viewOf(this.#buffer);
  }

  /** The size of the reply so far, without its header. */
  get sizeBytes(): number {
    return this.#end - OutHeader.sizeBytes;
  }

  put<Name extends string>(
    layout: Struct<Name>,
    values: Partial<Record<NoInfer<Name>, number>>,
  ): this {
    layout.write(this.#view, this.#end, values);
    return this.advance(layout.sizeBytes);
  }

  /** Adds `bytes`, then zeros up to `paddedBytes`. */
  putBytes(bytes: Uint8Array, paddedBytes = bytes.length): this {
    this.#buffer.set(bytes, this.#end);
    for (let at = bytes.length; at < paddedBytes; at++) this.#buffer[this.#end + at] = 0;
    return this.advance(paddedBytes);
  }

  /** Adds zeros. Both `count` and the size so far must be multiples of four. */
  putZeros(count: number): this {
    const view = this.#view;
    for (let at = this.#end >> 2, end = at + (count >> 2); at < end; at++) view[at] = 0;
    return this.advance(count);
  }

  /** The next `count` bytes, to be filled in place before `advance`. */
  room(count: number): Buffer {
    return this.#buffer.subarray(this.#end, this.#end + count);
  }

  advance(count: number): this {
    this.#end += count;
    return this;
  }

  /** Fills in the header, passes the message to `send`, and returns this reply to the free list. */
  finish(unique: number, error: number, send: Send): void {
    OutHeader.write(this.#view, 0, { length: this.#end, error, unique });
    send(this.#buffer, this.#end);
    this.#end = OutHeader.sizeBytes;
    const spares = this.#spares;
    if (!spares.first) spares.first = this;
    else if (spares.others.length < MAX_SPARE_REPLIES) spares.others.push(this);
  }
}

/** Delivers the first `length` bytes of `buffer` to the kernel before it returns. */
export type Send = (buffer: Buffer, length: number) => void;
