import { present } from '../../base/errors.js';
import { BLOCK_BYTES, rebuildBlocks } from '../../code/blocks.js';
import type { Line } from '../../code/shape.js';
import { bufferPool } from '../../store/buffer-pool.js';
import { ScanResult, eachWindow } from '../../store/rewrite.js';
import type { Segment } from '../../store/segment.js';
import type { ReadWindow } from '../../store/read-window.js';
import type { ShardSet } from '../../store/shard-set.js';
import type { TaskStep } from '../task.js';

export class Verification extends ScanResult {
  /** Lines whose shards pass their checksums and yet do not XOR to zero. */
  readonly unbalanced = new Set<Line>();

  /** The one shard that lies on every unbalanced line and on no other, if there is one. */
  culprit({ shape }: Segment): number | undefined {
    if (shape.m < 2 || this.unbalanced.size !== shape.m) return undefined;
    const [first, ...rest] = this.unbalanced;
    return first?.find((position) => rest.every((line) => line.includes(position)));
  }
}

function unbalancedLines(window: ReadWindow): Line[] {
  const { key, segment } = window.shards;
  const blocksAt = (position: number) => present(window.pieces.get(position)).blocks;
  const expected = bufferPool.take(window.count * BLOCK_BYTES);
  const lines = segment.shape.lines.filter((line) => {
    if (line.some((position) => window.faults.has(position))) return false;
    const last = present(line.at(-1));
    const sources = line.slice(0, -1).map((position) => ({ position, blocks: blocksAt(position) }));
    rebuildBlocks(key, last, window.first, expected, sources);
    return !expected.equals(blocksAt(last));
  });
  bufferPool.give(expected);
  return lines;
}

/** Reads every block of every shard of a segment from its disk, and changes nothing. */
export async function verifySegment(shards: ShardSet, step: TaskStep): Promise<Verification> {
  const verification = new Verification();
  await eachWindow(
    shards,
    (window) => window.salvage(),
    (window) => {
      if (window.ownFailure) throw window.ownFailure;
      verification.add(window);
      for (const line of unbalancedLines(window)) verification.unbalanced.add(line);
      return step.pause();
    },
  );
  return verification;
}
