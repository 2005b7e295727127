/**
 * Checksummed blocks, of which shard files are made. This is the disk format.
 *
 * A block is 4088 bytes of payload and a trailer: the 64-bit little-endian word `crc XOR tag`.
 *
 * `crc` is the CRC-32C of the payload (reflected polynomial 0x82f63b78), started from zero and not
 * inverted at the end. That makes it linear: the CRC of a parity block is the XOR of its helpers'.
 *
 * `tag` binds the block to its place. With all arithmetic on unsigned 64-bit words:
 *
 *     mix(x):  x += 0x9e3779b97f4a7c15
 *              x = (x XOR x >> 30) * 0xbf58476d1ce4e5b9
 *              x = (x XOR x >> 27) * 0x94d049bb133111eb
 *              return x XOR x >> 31
 *
 *     h = 0
 *     for word in key[0..8], key[8..16], key[16..24], position, block:  h = mix(h XOR word)
 *     tag = h OR 1 << 63
 *
 * The key is 24 bytes (pool id, segment id) read as three little-endian words, `position` is the
 * shard's, and `block` is the block's index in the shard file. `mix` is a step of SplitMix64. It is
 * not linear, so an XOR of good blocks is not a good block; the top bit makes a zeroed block fail.
 *
 * A cell is `cellBlocks` consecutive blocks of one shard. A stripe holds
 * k * cellBlocks * PAYLOAD_BYTES data bytes, which fill data cell 0, then 1, and so on.
 *
 * No function here keeps a buffer after it has ended. A call's output must not overlap its input.
 * A wrong length throws a RangeError before anything is written.
 */
import { native, sidesOf } from './native.js';
import type { Shape } from './shape.js';

export const BLOCK_BYTES = 4096;
export const PAYLOAD_BYTES = 4088;

/**
 * Turns whole stripes of data into the blocks of all n shards, in one pass.
 *
 * @param firstBlock the index in the shard files at which these blocks will lie
 * @param shards one buffer for each position, of stripes * cellBlocks * BLOCK_BYTES bytes. Each is
 *   wholly overwritten.
 */
export function encodeStripes(
  shape: Shape,
  cellBlocks: number,
  key: Uint8Array,
  firstBlock: number,
  data: Uint8Array,
  shards: readonly Uint8Array[],
): void {
  native().encodeStripes(sidesOf(shape), cellBlocks, key, firstBlock, data, ...shards);
}

/** Runs `encodeStripes` on libuv's thread pool. Leave the buffers alone until it has ended. */
export async function encodeStripesAside(
  ...[shape, cellBlocks, key, firstBlock, data, shards]: Parameters<typeof encodeStripes>
): Promise<void> {
  await native().encodeStripesAside(sidesOf(shape), cellBlocks, key, firstBlock, data, ...shards);
}

/** Lists the indexes, within `blocks`, of those that fail their checksum. Pass whole blocks. */
export function badBlocks(
  key: Uint8Array,
  position: number,
  firstBlock: number,
  blocks: Uint8Array,
): number[] {
  const bad = [];
  let index = native().countGoodBlocks(key, firstBlock, position, blocks);
  while (index * BLOCK_BYTES < blocks.length) {
    bad.push(index++);
    const rest = blocks.subarray(index * BLOCK_BYTES);
    if (rest.length > 0) index += native().countGoodBlocks(key, firstBlock + index, position, rest);
  }
  return bad;
}

/**
 * Fills `target` with the blocks of `position`, given the verified blocks of the rest of one of its
 * lines. The new trailers are derived from the sources' trailers, and not from the rebuilt bytes.
 * So a source that was damaged after it was verified gives a block that fails its checksum.
 */
export function rebuildBlocks(
  key: Uint8Array,
  position: number,
  firstBlock: number,
  target: Uint8Array,
  sources: readonly { position: number; blocks: Uint8Array }[],
): void {
  const line: (number | Uint8Array)[] = [position];
  for (const source of sources) line.push(source.position);
  line.push(target);
  for (const source of sources) line.push(source.blocks);
  native().rebuildBlocks(key, firstBlock, ...line);
}

/**
 * Copies those payload bytes of a data shard's blocks that fall inside `target`.
 *
 * @param targetOffset the offset of `target[0]` among the segment's data bytes
 * @param dataIndex which of the k data shards the blocks are from
 */
export function copyPayloads(
  target: Uint8Array,
  targetOffset: number,
  blocks: Uint8Array,
  firstBlock: number,
  dataIndex: number,
  k: number,
  cellBlocks: number,
): void {
  native().copyPayloads(target, targetOffset, blocks, firstBlock, dataIndex, k, cellBlocks);
}

/** Uninitialised memory that starts on a block boundary, as O_DIRECT needs. */
export function alignedBuffer(bytes: number): Buffer {
  if (!Number.isInteger(bytes) || bytes < 0) throw new RangeError(`${bytes} is not a length`);
  const padded = Buffer.allocUnsafeSlow(bytes + BLOCK_BYTES - 1);
  const start = native().bytesToBoundary(padded);
  return padded.subarray(start, start + bytes);
}

/** The standard CRC-32C, unsigned. To go on from earlier bytes, pass their result as `seed`. */
export function crc32c(bytes: Uint8Array, seed = 0): number {
  return native().crc32c(bytes, seed);
}
