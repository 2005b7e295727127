import { createCipheriv } from 'node:crypto';
import { MIB } from '../sizes.js';

export const CHUNK_BYTES = MIB;

const STARTS = 8 * MIB;
// Odd, so that every start is used once before any comes round again.
const STRIDE_BYTES = 1_299_709;

const zeros = (length) => Buffer.alloc(length);
const noise = createCipheriv('aes-128-ctr', zeros(16), zeros(16)).update(
  zeros(STARTS + CHUNK_BYTES),
);

/**
 * Piece `number` of the benchmark's data: incompressible, unlike any other piece, and free to
 * produce inside a timed loop, being a window on one run of noise.
 */
export function piece(number, lengthBytes = CHUNK_BYTES) {
  const start = (number * STRIDE_BYTES) % STARTS;
  return noise.subarray(start, start + lengthBytes);
}

export function verify(actual, expected, where) {
  if (!actual.equals(expected)) throw new Error(`wrong bytes were read from ${where}`);
}

/** Room for what a timed loop reads, with every page already touched. */
export const landingArea = (lengthBytes) => Buffer.allocUnsafeSlow(lengthBytes).fill(1);

/** `count` different numbers below `limit`, scattered, and the same for every system. */
export function scattered(count, limit) {
  if (count > limit) throw new RangeError(`there are not ${count} numbers below ${limit}`);
  const numbers = new Set();
  for (let at = 0; numbers.size < count; at += 4) numbers.add(noise.readUInt32LE(at) % limit);
  return [...numbers];
}
