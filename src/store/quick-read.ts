import { present } from '../base/errors.js';
import { BLOCK_BYTES, PAYLOAD_BYTES, badBlocks, copyPayloads } from '../code/blocks.js';
import type { ShardSet } from './shard-set.js';

export const QUICK_READ_BYTES = 64 * 1024;
const scratch = Buffer.allocUnsafeSlow(QUICK_READ_BYTES + 2 * BLOCK_BYTES);

/** Opens a segment's data shards ahead of time, for when `quickRead` is likely to need them all. */
export function prepareQuickReads(shards: ShardSet): void {
  if (shards.unavailable().length > 0) return;
  for (const position of shards.segment.shape.dataPositions) {
    shards.diskAt(position)?.shards.openAhead(shards.nameAt(position));
  }
}

/**
 * The fast path for a small read of a healthy segment, which avoids the thread pool. Returns false
 * unless the disks answer at once with good blocks. The caller then falls back on a `ReadWindow`.
 *
 * The event loop spins meanwhile, for up to 0.3 ms a read. Against the thread pool, that makes cold
 * random reads 2.1x as fast, and cold reads of small files 1.9x (medians of 7 rounds).
 */
export function quickRead(shards: ShardSet, start: number, target: Buffer): boolean {
  if (target.length > QUICK_READ_BYTES || shards.unavailable().length > 0) return false;
  const { shape, cellBlocks } = shards.segment;
  const end = Math.ceil((start + target.length) / PAYLOAD_BYTES);
  // Blocks are counted through the segment's data here, one cell at a time.
  for (let block = Math.floor(start / PAYLOAD_BYTES); block < end;) {
    const cell = Math.floor(block / cellBlocks);
    const count = Math.min(end, (cell + 1) * cellBlocks) - block;
    const dataIndex = cell % shape.k;
    const position = present(shape.dataPositions[dataIndex]);
    const first = Math.floor(cell / shape.k) * cellBlocks + (block % cellBlocks);
    const blocks = scratch.subarray(0, count * BLOCK_BYTES);
    const isRead = shards
      .diskAt(position)
      ?.shards.readNow(shards.nameAt(position), blocks, first * BLOCK_BYTES);
    if (!isRead || badBlocks(shards.key, position, first, blocks).length > 0) return false;
    copyPayloads(target, start, blocks, first, dataIndex, shape.k, cellBlocks);
    block += count;
  }
  return true;
}
