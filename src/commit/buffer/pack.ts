import { present } from '../../base/errors.js';
import { bufferPool } from '../../store/buffer-pool.js';
import type { Placed, SegmentAppender } from '../../store/segment-appender.js';
import { totalLength } from '../../store/segment.js';

/** The first `length` bytes of a buffer, which are to be packed with others. */
export interface Piece {
  readonly buffer: Buffer;
  readonly length: number;
  /** Called in order for each part of the piece, with its offset in the piece and its new place. */
  settle(into: number, placed: Placed): void;
}

/** Walks through the bytes of a list of pieces, from first to last. */
class Cursor {
  readonly #pieces: readonly Piece[];
  #next = 0;
  #into = 0;

  constructor(pieces: readonly Piece[]) {
    this.#pieces = pieces;
  }

  /**
   * Moves forward by `bytes`, and calls `visit` for each part of a piece on the way. `into` is the
   * part's offset in its piece, and `done` is how many of the `bytes` came before it.
   */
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
 * Packs pieces end to end, and gives the whole stripes to the appender. Returns the remainder,
 * which is less than a stripe, and which the caller must store at `restPlace`. Without `restPlace`,
 * the pieces must fill whole stripes.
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
