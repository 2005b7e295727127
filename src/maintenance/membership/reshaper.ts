import { MendfsError } from '../../base/errors.js';
import { formatBytes } from '../../base/sizes.js';
import { BLOCK_BYTES } from '../../code/blocks.js';
import type { Shape } from '../../code/shape.js';
import { capacityBytes } from '../../placement/capacity.js';
import { dataBytes } from '../../store/segment.js';
import type { Committer } from '../../commit/committer.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { Compactor } from '../gc/compactor.js';
import type { JournalTrimmer } from '../gc/journal-trimmer.js';
import type { Task } from '../task.js';

/** Refuses a shape that the pool could not be rewritten in. */
function checkFits(index: MetadataIndex, store: SegmentStore, shape: Shape): void {
  const rooms = store.space.stayingRooms();
  if (rooms.length < shape.n) {
    throw new MendfsError(
      'too-few-disks',
      `The shape ${shape.name} needs ${shape.n} disks, and the pool has ${rooms.length}.`,
      `Add ${shape.n - rooms.length} more with \`mendfs disk add\`, or see what fits with: mendfs code --disks ${rooms.length}`,
    );
  }
  // Segments are written without the disks that are away, and must be no weaker for it.
  const absent = Math.max(0, shape.n - rooms.filter((room) => room.usable).length);
  const margins = index.segments
    .grids()
    .map(
      ({ shape, placement }) =>
        shape.t - placement.filter((disk) => !store.diskSet.get(disk)?.isOnline).length,
    );
  const survivesNow = Math.min(...margins);
  if (absent > 0 && shape.t - absent < Math.min(shape.t, Math.max(0, survivesNow))) {
    throw new MendfsError(
      'too-few-disks',
      `The shape ${shape.name} needs ${shape.n} disks, and with ${absent} of them away it would leave the data less safe than it is.`,
      'Bring the disks back, or put others in their place with `mendfs disk replace`.',
    );
  }
  const emptied = rooms.map((room) => ({
    ...room,
    freeBytes: room.freeBytes + room.usedBytes,
    usedBytes: 0,
  }));
  const roomBytes = capacityBytes(shape, emptied) * (dataBytes(shape, 1) / shape.k / BLOCK_BYTES);
  const neededBytes = index.segments.dataTotals().liveBytes;
  if (neededBytes > roomBytes) {
    throw new MendfsError(
      'too-little-room',
      `The pool holds ${formatBytes(neededBytes)}, and as ${shape.name} its disks have room for ${formatBytes(roomBytes)}.`,
      'Delete files, or add room with `mendfs disk add`.',
    );
  }
}

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  trimmer: JournalTrimmer;
  compactor: Compactor;
}

/** Changes the pool's shape: new segments take it at once, and compaction rewrites the old ones. */
export class Reshaper {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async reshape(task: Task, shape: Shape): Promise<void> {
    const { index, store, committer, trimmer, compactor } = this.#deps;
    await store.diskSet.probeAll();
    if (shape !== store.space.shape) {
      checkFits(index, store, shape);
      await committer.writeLabels({ shape: shape.name });
    }
    if (!this.#hasOldShapes()) return;
    const old = () =>
      [...index.segments.all()].filter((each) => each.shape !== shape).map(({ id }) => id);
    await trimmer.unpinSegments(task);
    await compactor.compact(task, old());
    const left = old().length;
    if (left === 0) return;
    throw new MendfsError(
      'reshape-unfinished',
      `${left} segments keep their old shape, because some of their data cannot be read.`,
      'Bring back the disks that are away, or delete the files that `mendfs fsck` names, and run this command again.',
    );
  }

  /** Finishes a reshape that was interrupted, if there is one. */
  async resume(task: Task): Promise<void> {
    if (this.#hasOldShapes()) await this.reshape(task, this.#deps.store.space.shape);
  }

  #hasOldShapes(): boolean {
    const { index, store } = this.#deps;
    return index.segments.grids().some(({ shape }) => shape !== store.space.shape);
  }
}
