import { fc } from './property.js';

const EDITS = {
  flip: (bytes, at, junk) =>
    Buffer.from(bytes).fill(bytes[at] ^ (1 << (junk[0] % 8)), at, Math.min(bytes.length, at + 1)),
  overwrite: (bytes, at, junk) =>
    Buffer.concat([bytes.subarray(0, at), junk, bytes.subarray(at + junk.length)]),
  insert: (bytes, at, junk) => Buffer.concat([bytes.subarray(0, at), junk, bytes.subarray(at)]),
  cut: (bytes, at) => bytes.subarray(0, at),
  zero: (bytes, at) => Buffer.from(bytes).fill(0, at),
};

/**
 * Buffers from `whole`, with a few things done to each.
 * @param within keeps the damage to so many bytes at the start
 */
export function damaged(whole, { within = Infinity } = {}) {
  const edit = fc.tuple(
    fc.constantFrom(...Object.keys(EDITS)),
    fc.noBias(fc.nat()),
    fc.uint8Array({ minLength: 1, maxLength: 8 }),
  );
  return fc
    .tuple(whole, fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([bytes, edits]) =>
      edits.reduce(
        (result, [kind, place, junk]) =>
          EDITS[kind](result, place % (Math.min(within, result.length) + 1), junk),
        bytes,
      ),
    );
}
