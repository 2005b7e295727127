import { present } from '../../base/errors.js';
import type { Checkpointer } from '../../commit/checkpoint.js';
import type { Committer } from '../../commit/committer.js';
import type { Journal } from '../../commit/journal.js';
import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { chooseSpare } from '../../placement/spare.js';
import { type Rewritten, rewriteShards } from '../../store/rewrite.js';
import { type Segment, shardBytes, shardName } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { TaskStep } from '../task.js';

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  journal: Journal;
  committer: Committer;
  checkpointer: Checkpointer;
}

/** Writes single shards of a segment anew, on their own disks or on others. */
export class ShardMover {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** The disk to which a shard could move, if any has room. */
  spareFor(segment: Segment, position: number): Disk | undefined {
    const { index, store } = this.#deps;
    const { shape, placement } = segment;
    const rooms = store.space.stayingRooms();
    const grids = index.segments.grids();
    const number = chooseSpare(shape, placement, position, rooms, grids, shardBytes(segment));
    return number === undefined ? undefined : store.diskSet.get(number);
  }

  /** Whether a disk has room for a shard of the segment, and holds none of it yet. */
  canTake(disk: Disk, segment: Segment): boolean {
    const room = this.#deps.store.space.stayingRooms().find(({ number }) => number === disk.number);
    const fits = room?.usable === true && room.freeBytes >= shardBytes(segment);
    return fits && !segment.placement.includes(disk.number);
  }

  /**
   * Writes each shard on the disk given for its position, and records where it is. A shard that has
   * moved is deleted from its old disk only after the commit.
   */
  async move(
    step: TaskStep,
    segment: Segment,
    targets: ReadonlyMap<number, Disk>,
  ): Promise<Rewritten> {
    step.assertHeld();
    const { index, store, journal, committer, checkpointer } = this.#deps;
    const { id, placement } = segment;
    const isMoving = (position: number) => targets.get(position)?.number !== placement[position];
    // The labels say where a pinned segment's shards are. A checkpoint makes the labels forget it.
    if (journal.pins(id) && [...targets.keys()].some(isMoving)) {
      await checkpointer.write(step.signal);
    }
    const diskAt = (position: number) =>
      targets.get(position)?.number ?? present(placement[position]);
    const rewritten = await rewriteShards(store.shardsOf(segment), targets, {
      onWindow: ({ steps }) => {
        const lines = steps.map(({ shard, from }) => ({
          disk: diskAt(shard),
          from: from.map(diskAt),
        }));
        if (lines.length > 0) step.progress.lines = lines;
        return step.pause();
      },
    });

    const { written } = rewritten;
    if (written.length === 0) return rewritten;
    await index.usable();
    const current = present(index.segments.get(id));
    index.change(() =>
      index.segments.put({
        ...current,
        placement: placement.map((disk, at) => (written.includes(at) ? diskAt(at) : disk)),
        missing: current.missing.filter((position) => !written.includes(position)),
      }),
    );
    const moved = written.filter(isMoving);
    if (moved.length === 0) return rewritten;
    await committer.commit();
    await store.reader.readsEnded();
    await Promise.allSettled(
      moved.map(async (at) =>
        store.diskSet.get(present(placement[at]))?.removeShard(shardName(id, at)),
      ),
    );
    return rewritten;
  }
}
