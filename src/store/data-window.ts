import { present } from '../base/errors.js';
import { copyPayloads } from '../code/blocks.js';
import { type Span, blocksHolding } from './segment.js';
import type { ShardSet } from './shard-set.js';
import { ReadWindow } from './read-window.js';

/** A read window on only the data shards and blocks that hold a span of a segment's data. */
export class DataWindow extends ReadWindow {
  readonly #dataIndexes: number[];

  constructor(shards: ShardSet, span: Span, uncached: boolean) {
    const dataIndexes = [];
    let first = Infinity;
    let end = 0;
    for (let dataIndex = 0; dataIndex < shards.segment.shape.k; dataIndex++) {
      const blocks = blocksHolding(shards.segment, dataIndex, span);
      if (blocks[0] === blocks[1]) continue;
      dataIndexes.push(dataIndex);
      first = Math.min(first, blocks[0]);
      end = Math.max(end, blocks[1]);
    }
    super(shards, [first, end], uncached);
    this.#dataIndexes = dataIndexes;
  }

  #positionOf(dataIndex: number): number {
    return present(this.shards.segment.shape.dataPositions[dataIndex]);
  }

  async load(): Promise<void> {
    await this.obtain(this.#dataIndexes.map((index) => this.#positionOf(index)));
  }

  /** Copies out the data from `start` on, within the span. Returns false if any of it is lost. */
  copyTo(target: Buffer, start: number): boolean {
    const end = start + target.length;
    if (!this.isWhole && this.lostData().some((lost) => lost[0] < end && lost[1] > start)) {
      return false;
    }
    const { shape, cellBlocks } = this.shards.segment;
    for (const dataIndex of this.#dataIndexes) {
      const { blocks } = present(this.pieces.get(this.#positionOf(dataIndex)));
      copyPayloads(target, start, blocks, this.first, dataIndex, shape.k, cellBlocks);
    }
    return true;
  }
}
