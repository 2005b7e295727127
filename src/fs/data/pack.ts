import { present } from '../../base/errors.js';
import { buffers } from '../../store/buffers.js';
import type { Placed, Spool } from '../../store/spool.js';

/** Bytes that are to be packed with others. */
export interface Piece {
  readonly bytes: Buffer;
  /** Called for each part of the bytes, in order, with where it starts in them and where it lies. */
  settle(into: number, placed: Placed): void;
}

/**
 * Lays pieces end to end. Whole stripes go to the spool; the rest, which is less than a stripe,
 * is returned, and is taken to lie at `restPlace`.
 */
export function pack(
  pieces: readonly Piece[],
  spool: Spool,
  restPlace: Omit<Placed, 'length'>,
): Buffer {
  let next = 0;
  let into = 0;
  /** Goes on through the pieces for `length` bytes. */
  const advance = (length: number, visit: (piece: Piece, done: number, length: number) => void) => {
    for (let done = 0; done < length;) {
      const piece = present(pieces[next]);
      const step = Math.min(length - done, piece.bytes.length - into);
      visit(piece, done, step);
      done += step;
      into += step;
      if (into === piece.bytes.length) [next, into] = [next + 1, 0];
    }
  };
  const filled = (target: Buffer) => {
    advance(target.length, ({ bytes }, done, step) => bytes.copy(target, done, into, into + step));
    return target;
  };

  const totalBytes = pieces.reduce((sum, { bytes }) => sum + bytes.length, 0);
  const restBytes = totalBytes % spool.stripeBytes;
  const places: Placed[] = [];
  for (let left = totalBytes - restBytes; left > 0; left -= spool.runBytes) {
    places.push(...spool.append(filled(buffers.take(Math.min(left, spool.runBytes)))));
  }
  const rest = filled(Buffer.allocUnsafe(restBytes));
  places.push({ ...restPlace, length: restBytes });

  [next, into] = [0, 0];
  for (const { segment, start, length } of places) {
    advance(length, (piece, done, step) =>
      piece.settle(into, { segment, start: start + done, length: step }),
    );
  }
  return rest;
}
