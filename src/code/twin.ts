/**
 * A reference implementation of the addon's functions, written from their definitions with no
 * thought of speed. Tests compare every vector path with it, and nothing else calls it.
 */
import { present } from '../base/errors.js';
import { BLOCK_BYTES, PAYLOAD_BYTES } from './blocks.js';
import { parityCheckMatrix } from './matrix.js';
import type { Shape } from './shape.js';

export function xorCells(target: Uint8Array, sources: readonly Uint8Array[]): void {
  target.fill(0);
  for (const source of sources) {
    for (let at = 0; at < target.length; at++) {
      target[at] = present(target[at]) ^ present(source[at]);
    }
  }
}

/** Encodes from the parity-check matrix, whereas the addon encodes line by line. */
export function encode(shape: Shape, cells: readonly Uint8Array[]): void {
  for (const row of parityCheckMatrix(shape)) {
    const data = cells.filter((_, position) => row[position]);
    xorCells(present(data.pop()), data);
  }
}

export function crc32c(bytes: Uint8Array, seed = 0): number {
  return ~rawCrc(bytes, ~seed) >>> 0;
}

function rawCrc(bytes: Uint8Array, state = 0): number {
  for (const byte of bytes) {
    state ^= byte;
    for (let bit = 0; bit < 8; bit++) state = (state >>> 1) ^ (0x82f63b78 & -(state & 1));
  }
  return state >>> 0;
}

function mix(word: bigint): bigint {
  word = BigInt.asUintN(64, word + 0x9e3779b97f4a7c15n);
  word = BigInt.asUintN(64, (word ^ (word >> 30n)) * 0xbf58476d1ce4e5b9n);
  word = BigInt.asUintN(64, (word ^ (word >> 27n)) * 0x94d049bb133111ebn);
  return word ^ (word >> 31n);
}

/** Builds the block that holds a payload at this index of the shard at this position. */
export function block(
  key: Uint8Array,
  position: number,
  index: number,
  payload: Uint8Array,
): Buffer {
  const keyWords = [0, 8, 16].map((at) => Buffer.from(key).readBigUInt64LE(at));
  const words = [...keyWords, BigInt(position), BigInt(index)];
  const tag = words.reduce((hash, word) => mix(hash ^ word), 0n) | (1n << 63n);
  const bytes = Buffer.concat([payload], BLOCK_BYTES);
  bytes.writeBigUInt64LE(BigInt(rawCrc(payload)) ^ tag, PAYLOAD_BYTES);
  return bytes;
}

export function encodeStripes(
  shape: Shape,
  cellBlocks: number,
  key: Uint8Array,
  firstBlock: number,
  data: Uint8Array,
  shards: readonly Uint8Array[],
): void {
  const cellBytes = cellBlocks * PAYLOAD_BYTES;
  for (let stripe = 0; stripe * shape.k * cellBytes < data.length; stripe++) {
    const cells = shards.map(() => new Uint8Array(cellBytes));
    shape.dataPositions.forEach((position, dataIndex) => {
      cells[position] = piece(data, stripe * shape.k + dataIndex, cellBytes);
    });
    encode(shape, cells);
    cells.forEach((cell, position) => {
      for (let inCell = 0; inCell < cellBlocks; inCell++) {
        const index = stripe * cellBlocks + inCell;
        const bytes = block(key, position, firstBlock + index, piece(cell, inCell, PAYLOAD_BYTES));
        present(shards[position]).set(bytes, index * BLOCK_BYTES);
      }
    });
  }
}

export function badBlocks(
  key: Uint8Array,
  position: number,
  firstBlock: number,
  blocks: Uint8Array,
): number[] {
  const bad = [];
  for (let index = 0; index * BLOCK_BYTES < blocks.length; index++) {
    const found = piece(blocks, index, BLOCK_BYTES);
    const expected = block(key, position, firstBlock + index, found.subarray(0, PAYLOAD_BYTES));
    if (!expected.equals(found)) bad.push(index);
  }
  return bad;
}

function piece(bytes: Uint8Array, index: number, pieceBytes: number): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(bytes.subarray(index * pieceBytes, (index + 1) * pieceBytes));
}
