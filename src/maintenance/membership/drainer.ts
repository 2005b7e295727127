import { withTimeout } from '../../base/clock.js';
import { MendfsError, succeeds } from '../../base/errors.js';
import { formatBytes } from '../../base/sizes.js';
import type { Committer } from '../../commit/committer.js';
import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { drainShortfall } from '../../placement/spare.js';
import type { DiskCapacity } from '../../placement/types.js';
import { shardBytes } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { JournalTrimmer } from '../gc/journal-trimmer.js';
import type { Reclaimer } from '../gc/reclaimer.js';
import type { Relocator } from '../gc/relocator.js';
import type { ShardMover } from '../repair/shard-mover.js';
import type { TaskStep, Task } from '../task.js';
import type { Membership } from './membership.js';

/** How long to wait for the pool's files to be deleted from a disk that has left. */
const ERASE_TIMEOUT_MS = 20_000;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  membership: Membership;
  mover: ShardMover;
  relocator: Relocator;
  reclaimer: Reclaimer;
  trimmer: JournalTrimmer;
}

/** Empties a disk that is leaving the pool. A shard leaves it only after its copy is committed. */
export class Drainer {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /**
   * Refuses a removal that could not be finished.
   * @param arriving the room of disks that are about to be added
   */
  checkRemovable(disk: Disk, arriving: DiskCapacity[] = []): void {
    const { space } = this.#deps.store;
    const { shape } = space;
    const rooms = [
      ...space.stayingRooms().filter(({ number }) => number !== disk.number),
      ...arriving,
    ];
    if (rooms.length < shape.n) {
      throw new MendfsError(
        'too-few-disks',
        `The shape ${shape.name} needs ${shape.n} disks, and ${rooms.length} would be left.`,
        'Put another in its place with `mendfs disk replace`, or first move to a smaller shape with `mendfs reshape`.',
      );
    }
    const shortBytes = drainShortfall(rooms, this.#deps.index.segments.grids(), disk.number);
    if (shortBytes === 0) return;
    const usedBytes = space.rooms().find(({ number }) => number === disk.number)?.usedBytes ?? 0;
    throw new MendfsError(
      'too-little-room',
      `${disk.path} holds ${formatBytes(usedBytes)}, and the working disks lack room for ${formatBytes(shortBytes)} of it.`,
      'Delete files and run `mendfs compact`, or add room with `mendfs disk add`.',
    );
  }

  /** Moves every shard off the disk, to `replacement` where it can go there, and removes the disk. */
  async drain(task: Task, disk: Disk, replacement?: Disk): Promise<void> {
    const { index, store, committer, membership, trimmer } = this.#deps;
    const onDisk = () =>
      [...index.segments.all()].filter(({ placement }) => placement.includes(disk.number));
    await trimmer.unpinSegments(task);
    const segments = onDisk();
    task.begin(segments.reduce((sum, segment) => sum + shardBytes(segment), 0));
    for (const segment of segments) {
      await task.step((step) => this.#moveOff(step, segment.id, disk, replacement));
      task.advance(shardBytes(segment));
      await trimmer.checkpointIfDue(task);
    }
    await committer.commit();
    const left = onDisk().length;
    if (left > 0) {
      throw new MendfsError(
        'drain-unfinished',
        `${left} shards of ${disk.path} could not be moved: they are beyond repair, or no working disk has room.`,
        'See what is wrong with `mendfs fsck`, put it right, and run this command again. The disk stays in the pool until then.',
      );
    }
    await store.reader.readsEnded();
    const { isWritable } = disk;
    await membership.remove(disk);
    // The disk is no member now, so a failure to erase it only leaves files behind.
    if (isWritable) {
      await withTimeout(store.diskSet.clock, ERASE_TIMEOUT_MS, succeeds(disk.erase()), false);
    }
  }

  /** Moves one shard. If no disk can take it, the segment's live bytes go to new segments. */
  async #moveOff(step: TaskStep, id: number, disk: Disk, replacement: Disk | undefined) {
    const { index, mover, relocator, reclaimer } = this.#deps;
    const segment = index.segments.get(id);
    const position = segment?.placement.indexOf(disk.number) ?? -1;
    if (!segment || position < 0) return;
    const target =
      replacement && mover.canTake(replacement, segment)
        ? replacement
        : mover.spareFor(segment, position);
    if (target && segment.blocks > 0) {
      const { written } = await mover.move(step, segment, new Map([[position, target]]));
      if (written.length > 0) return;
    }
    if (!relocator.wouldWeaken(segment)) await relocator.relocate(step, id);
    await reclaimer.deleteEmptySegments(step);
  }
}
