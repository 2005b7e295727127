import { present } from '../../base/errors.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { planRebalance } from '../../placement/rebalance.js';
import type { ShardMove } from '../../placement/types.js';
import { shardBytes } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { JournalTrimmer } from '../gc/journal-trimmer.js';
import type { Reclaimer } from '../gc/reclaimer.js';
import type { ShardMover } from '../repair/shard-mover.js';
import type { Task } from '../task.js';

/** Whole shards never add up to exactly what a plan asks for, so it is planned again a few times. */
const MAX_ROUNDS = 4;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  mover: ShardMover;
  reclaimer: Reclaimer;
  trimmer: JournalTrimmer;
}

/** Moves shards on to disks whose room could not be used otherwise, as after `disk add`. */
export class Rebalancer {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async rebalance(task: Task): Promise<void> {
    const { index, store, trimmer } = this.#deps;
    const plan = () =>
      planRebalance(store.space.shape, store.space.stayingRooms(), index.segments.grids());
    for (let round = 0; round < MAX_ROUNDS && plan().length > 0; round++) {
      if (round === 0) await trimmer.unpinSegments(task);
      const moves = plan();
      task.begin(
        moves.reduce((sum, move) => sum + move.shardBytes, 0),
        'rebalancing',
      );
      let movedBytes = 0;
      for (const move of moves) movedBytes += await this.#carryOut(task, move);
      await store.diskSet.probeAll();
      if (movedBytes === 0) return;
    }
  }

  /** Returns how many bytes were moved. */
  async #carryOut(task: Task, move: ShardMove): Promise<number> {
    const { index, store, mover, reclaimer, trimmer } = this.#deps;
    const disk = present(store.diskSet.get(move.to));
    let movedBytes = 0;
    for (const { id, placement } of index.segments.all()) {
      if (movedBytes >= move.shardBytes) break;
      if (placement.join() !== move.placement.join()) continue;
      const bytes = await task.step(async (step) => {
        const segment = index.segments.get(id);
        if (segment?.shape !== move.shape || reclaimer.isInUse(id)) return 0;
        if (segment.blocks === 0 || !mover.canTake(disk, segment)) return 0;
        const { written } = await mover.move(step, segment, new Map([[move.position, disk]]));
        return written.length * shardBytes(segment);
      });
      movedBytes += bytes;
      task.advance(bytes);
      await trimmer.checkpointIfDue(task);
    }
    return movedBytes;
  }
}
