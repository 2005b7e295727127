/**
 * Writes changes as MessagePack. A general encoder was a third of the cost of committing small
 * files, and a row holds only four kinds of value.
 */
import type { Change } from '../meta/change.js';
import type { Value } from '../meta/row-mapper.js';

/** The first bytes of MessagePack's formats. Those for 8, 16 and 32 bits follow one another. */
const Tag = {
  FIXARRAY: 0x90,
  FIXSTR: 0xa0,
  NIL: 0xc0,
  BIN8: 0xc4,
  UINT8: 0xcc,
  UINT64: 0xcf,
  INT64: 0xd3,
  STR8: 0xd9,
  ARRAY16: 0xdc,
} as const;
const MAX_FIXINT = 0x7f;
const MAX_FIXARRAY = 15;
const MAX_FIXSTR = 31;
const HIGH_UNIT = 2 ** 32;
/** No number, and no header of another value, is longer. */
const MAX_HEADER_BYTES = 9;
const USUAL_CHANGE_BYTES = 48;

function putWord(target: Buffer, at: number, word: number): number {
  target[at] = word >>> 24;
  target[at + 1] = word >>> 16;
  target[at + 2] = word >>> 8;
  target[at + 3] = word;
  return at + 4;
}

/** Writes a count below 2^32 in the shortest of three formats. Like the others, it returns its end. */
function putCount(target: Buffer, at: number, tagFor8Bits: number, count: number): number {
  if (count > 0xffff) {
    target[at] = tagFor8Bits + 2;
    return putWord(target, at + 1, count);
  }
  const isShort = count <= 0xff;
  target[at++] = isShort ? tagFor8Bits : tagFor8Bits + 1;
  if (!isShort) target[at++] = count >>> 8;
  target[at] = count;
  return at + 1;
}

function putInteger(target: Buffer, at: number, value: number): number {
  if (value < 0 || value >= HIGH_UNIT) {
    target[at] = value < 0 ? Tag.INT64 : Tag.UINT64;
    return putWord(target, putWord(target, at + 1, Math.floor(value / HIGH_UNIT)), value);
  }
  if (value > MAX_FIXINT) return putCount(target, at, Tag.UINT8, value);
  target[at] = value;
  return at + 1;
}

function putOther(target: Buffer, at: number, value: Exclude<Value, number>): number {
  if (value === null) return target.writeUInt8(Tag.NIL, at);
  if (typeof value !== 'string') {
    const start = putCount(target, at, Tag.BIN8, value.length);
    target.set(value, start);
    return start + value.length;
  }
  const length = Buffer.byteLength(value);
  const start =
    length > MAX_FIXSTR
      ? putCount(target, at, Tag.STR8, length)
      : target.writeUInt8(Tag.FIXSTR + length, at);
  return start + target.write(value, start);
}

function putArrayHeader(target: Buffer, at: number, length: number): number {
  target[at] = length > MAX_FIXARRAY ? Tag.ARRAY16 : Tag.FIXARRAY + length;
  if (length <= MAX_FIXARRAY) return at + 1;
  target[at + 1] = length >>> 8;
  target[at + 2] = length;
  return at + 3;
}

function withRoom(target: Buffer, usedBytes: number, moreBytes: number): Buffer {
  if (usedBytes + moreBytes <= target.length) return target;
  const grown = Buffer.allocUnsafe(2 * (usedBytes + moreBytes));
  target.copy(grown, 0, 0, usedBytes);
  return grown;
}

/** Each change as `[table, [values]]`, one after another. So records can be joined end to end. */
export function encodeRecord(changes: readonly Change[]): Buffer {
  let target: Buffer = Buffer.allocUnsafe(changes.length * USUAL_CHANGE_BYTES);
  let at = 0;
  for (const change of changes) {
    const values = change[1];
    const headersBytes = (values.length + 1) * MAX_HEADER_BYTES;
    target = withRoom(target, at, headersBytes);
    at = putInteger(target, putArrayHeader(target, at, change.length), change[0]);
    at = putArrayHeader(target, at, values.length);
    for (let column = 0; column < values.length; column++) {
      const value = values[column] ?? null;
      if (typeof value === 'number') {
        at = putInteger(target, at, value);
      } else {
        if (value !== null) target = withRoom(target, at, headersBytes + Buffer.byteLength(value));
        at = putOther(target, at, value);
      }
    }
  }
  return target.subarray(0, at);
}
