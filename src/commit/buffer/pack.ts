import { present } from '../../base/errors.js';
import { bufferPool } from '../../store/buffer-pool.js';
import type { Placed, SegmentAppender } from '../../store/segment-appender.js';
import { totalLength } from '../../store/segment.js';

/** The first `length` bytes of a buffer, which are to be packed with others. */
export interface Piece {
  readonly buffer: Buffer;
  readonly length: number;
  /** Called for each part of the bytes, in order, with where it starts in them and where it lies. */
  settle(into: number, placed: Placed): void;
}

/** Goes through the bytes of some pieces, from first to last. */
class Cursor {
  readonly #pieces: readonly Piece[];
  #next = 0;
  #into = 0;

  constructor(pieces: readonly Piece[]) {
    this.#pieces = pieces;
  }

  /** `visit` is told which part of a piece it has, and how many of the `bytes` came before it. */
  advance(
    bytes: number,
    visit: (piece: Piece, into: number, length: number, done: number) => void,
  ): void {
    for (let done = 0; done < bytes;) {
      const piece = present(this.#pieces[this.#next]);
      const length = Math.min(bytes - done, piece.length - this.#into);
      visit(piece, this.#into, length, done);
      done += length;
      this.#into += length;
      if (this.#into < piece.length) continue;
      this.#next++;
      this.#into = 0;
    }
  }

  fill(target: Buffer): Buffer {
    this.advance(target.length, ({ buffer }, into, length, done) =>
      target.set(length === buffer.length ? buffer : buffer.subarray(into, into + length), done),
    );
    return target;
  }
}

/**
 * Lays pieces end to end. Whole stripes go to the spool; the rest, which is less than a stripe,
 * is returned, and is taken to lie at `restPlace`. Without that, there must be no rest.
 */
export function pack(
  pieces: readonly Piece[],
  appender: SegmentAppender,
  restPlace?: Omit<Placed, 'length'>,
): Buffer {
  const totalBytes = totalLength(pieces);
  const restBytes = totalBytes % appender.stripeBytes;
  const source = new Cursor(pieces);
  const places: Placed[] = [];
  for (let left = totalBytes - restBytes; left > 0; left -= appender.runBytes) {
    places.push(
      ...appender.append(source.fill(bufferPool.take(Math.min(left, appender.runBytes)))),
    );
  }
  const rest = source.fill(Buffer.allocUnsafe(restBytes));
  if (restBytes > 0) places.push({ ...present(restPlace), length: restBytes });

  const unsettled = new Cursor(pieces);
  for (const { segment, start, length: placedBytes } of places) {
    unsettled.advance(placedBytes, (piece, into, length, done) =>
      piece.settle(into, { segment, start: start + done, length }),
    );
  }
  return rest;
}
