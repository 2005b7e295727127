import { crc32c } from '../code/blocks.js';
import type { Value } from './row-mapper.js';

/** For a value longer than this, a call into the addon is quicker than a loop. */
const LONG_VALUE_BYTES = 64;

function mix(state: number, word: number): number {
  const product = Math.imul(state ^ word, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function mixBytes(state: number, bytes: Buffer): number {
  const { length } = bytes;
  let mixed = mix(state, length);
  if (length > LONG_VALUE_BYTES) return mix(mixed, crc32c(bytes));
  for (let at = 0; at < length; at++) mixed = mix(mixed, bytes[at] ?? 0);
  return mixed;
}

function mixValue(state: number, value: Value | undefined): number {
  if (typeof value === 'number') return mix(mix(state, value | 0), Math.floor(value / 2 ** 32));
  if (value === null || value === undefined) return mix(state, -1);
  return mixBytes(state, typeof value === 'string' ? Buffer.from(value) : value);
}

export function hashOfBytes(bytes: Buffer): number {
  return mixBytes(0, bytes);
}

/**
 * A 32-bit hash of the first `count` values. SQLite has no checksums, so each row carries this, and
 * their sum is the index's digest. It is not part of the disk format, so it may be changed.
 */
export function rowChecksum(table: number, values: readonly Value[], count: number): number {
  let state = mix(0x6d656e64, table);
  for (let at = 0; at < count; at++) state = mixValue(state, values[at]);
  return state;
}
