import { MendfsError } from '../../base/errors.js';
import { formatBytes } from '../../base/sizes.js';
import { BLOCK_BYTES } from '../../code/blocks.js';
import type { Shape } from '../../code/shape.js';
import { capacityBytes } from '../../placement/capacity.js';
import { dataBytes } from '../../store/segment.js';
import type { Parts } from '../parts.js';
import { compactSegments, dataTotals, unpinSegments } from '../gc/reclaimer.js';
import type { Task } from '../task-scheduler.js';

/** Refuses a shape that the pool could not be rewritten in. */
function checkFits(parts: Parts, shape: Shape): void {
  const rooms = parts.store.space.stayingRooms();
  if (rooms.length < shape.n) {
    throw new MendfsError(
      'too-few-disks',
      `The shape ${shape.name} needs ${shape.n} disks, and the pool has ${rooms.length}.`,
      `Add ${shape.n - rooms.length} more with \`mendfs disk add\`, or see what fits with: mendfs code --disks ${rooms.length}`,
    );
  }
  // Segments are written without the disks that are away, and must be no weaker for it.
  const absent = Math.max(0, shape.n - rooms.filter((room) => room.usable).length);
  const shardsAway = parts.index.segments
    .grids()
    .map(
      ({ shape, placement }) =>
        shape.t - placement.filter((disk) => !parts.diskSet.get(disk)?.isOnline).length,
    );
  const survivesNow = Math.min(...shardsAway);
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
  const neededBytes = dataTotals(parts).liveBytes;
  if (neededBytes > roomBytes) {
    throw new MendfsError(
      'too-little-room',
      `The pool holds ${formatBytes(neededBytes)}, and as ${shape.name} its disks have room for ${formatBytes(roomBytes)}.`,
      'Delete files, or add room with `mendfs disk add`.',
    );
  }
}

export function hasOldShapes({ index, store }: Parts): boolean {
  return index.segments.grids().some(({ shape }) => shape !== store.space.shape);
}

/** Gives new segments the shape, and then has the mover rewrite the old ones, one at a time. */
export async function reshape(parts: Parts, shape: Shape, task: Task): Promise<void> {
  const { index, store, diskSet, committer, journal } = parts;
  await diskSet.probeAll();
  if (shape !== store.space.shape) {
    checkFits(parts, shape);
    await committer.between(() => journal.publish({ shape: shape.name }));
  }
  if (!hasOldShapes(parts)) return;
  const old = () =>
    [...index.segments.all()].filter((each) => each.shape !== shape).map(({ id }) => id);
  await unpinSegments(parts, task);
  await compactSegments(parts, old(), task);
  const left = old().length;
  if (left === 0) return;
  throw new MendfsError(
    'reshape-unfinished',
    `${left} segments keep their old shape, because some of their data cannot be read.`,
    'Bring back the disks that are away, or delete the files that `mendfs fsck` names, and run this command again.',
  );
}
