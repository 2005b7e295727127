/**
 * Changes which disks a pool has. The labels record each change before any shard moves, so it can
 * be resumed, and a shard leaves a disk only after its copy is committed.
 */
import { inTime } from '../../base/clock.js';
import { MendfsError, present, succeeds } from '../../base/errors.js';
import { formatBytes } from '../../base/sizes.js';
import { createBallast } from '../../disk/ballast.js';
import type { Disk } from '../../disk/disk.js';
import type { Member } from '../../disk/label.js';
import type { IndexedSegment } from '../../meta/tables/segments.js';
import { planRebalance } from '../../placement/rebalance.js';
import { drainShortfall } from '../../placement/spare.js';
import type { DiskRoom, ShardMove } from '../../placement/types.js';
import { shardBytes } from '../../store/segment.js';
import { moveShards, spareFor } from '../repair/segment-repairer.js';
import { relocateSegment, wouldWeaken } from '../gc/relocate.js';
import type { Parts } from '../parts.js';
import { checkpoint, deleteEmpty, journalFullness, unpinSegments } from '../gc/reclaimer.js';
import { restoreDisk } from '../repair/missing-shards.js';
import type { Task } from '../task-scheduler.js';

const REBALANCE_ROUNDS = 4;
const ERASE_PATIENCE_MS = 20_000;

export type NewMember = Pick<Member, 'path' | 'mountPoint' | 'group'>;

export async function publishMembers(
  { committer, journal, diskSet }: Parts,
  nextDisk = diskSet.state.nextDisk,
) {
  await committer.between(() => journal.publish({ nextDisk }));
  diskSet.onMoved();
}

/** Newcomers become members as wiped disks, so nothing is written to one that the pool could forget. */
export async function addMembers(parts: Parts, newMembers: readonly NewMember[]): Promise<Disk[]> {
  const { diskSet, scheduler } = parts;
  const first = Math.max(diskSet.state.nextDisk, ...diskSet.all.map(({ number }) => number + 1));
  const disks = newMembers.map((each, at) =>
    diskSet.add({ ...each, number: first + at, leaving: false }),
  );
  await publishMembers(parts, first + disks.length);
  await diskSet.probeAll();
  for (const disk of disks) await scheduler.step(() => restoreDisk(parts, disk));
  await Promise.all(disks.map(createBallast));
  await diskSet.findSharedSpace();
  return disks;
}

/** Refuses a removal that could not be finished. `arriving` stands for a disk about to be added. */
export function checkRemovable(parts: Parts, disk: Disk, arriving: DiskRoom[] = []): void {
  const { space } = parts.store;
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
  const shortBytes = drainShortfall(rooms, parts.index.segments.grids(), disk.number);
  if (shortBytes === 0) return;
  const usedBytes = space.rooms().find(({ number }) => number === disk.number)?.usedBytes ?? 0;
  throw new MendfsError(
    'too-little-room',
    `${disk.path} holds ${formatBytes(usedBytes)}, and the working disks lack room for ${formatBytes(shortBytes)} of it.`,
    'Delete files and run `mendfs compact`, or add room with `mendfs disk add`.',
  );
}

/** Moves every shard off a leaving disk, to `heir` where it can go there, and lets the disk go. */
export async function drain(parts: Parts, disk: Disk, replacement: Disk | undefined, task: Task) {
  const { index, diskSet, scheduler, committer } = parts;
  const onDisk = () =>
    [...index.segments.all()].filter(({ placement }) => placement.includes(disk.number));
  await unpinSegments(parts, task);
  const segments = onDisk();
  task.begin(segments.reduce((sum, segment) => sum + shardBytes(segment), 0));
  for (const segment of segments) {
    await scheduler.step(() => moveOff(parts, segment.id, disk, replacement, task));
    task.advance(shardBytes(segment));
    if (journalFullness(parts) >= 1) await checkpoint(parts, task);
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
  await parts.store.readsEnded();
  const { isWritable } = disk;
  diskSet.remove(disk);
  await publishMembers(parts);
  if (!isWritable) return;
  // It is no member now, so if it fails or hangs here, it only stays untidy.
  await inTime(parts.clock, ERASE_PATIENCE_MS, succeeds(disk.erase()), false);
}

async function moveOff(
  parts: Parts,
  id: number,
  disk: Disk,
  replacement: Disk | undefined,
  task: Task,
) {
  const segment = parts.index.segments.get(id);
  const position = segment?.placement.indexOf(disk.number) ?? -1;
  if (!segment || position < 0) return;
  const target =
    replacement && canTake(parts, replacement, segment)
      ? replacement
      : spareFor(parts, segment, position);
  if (target && segment.blocks > 0) {
    const { written } = await moveShards(parts, segment, new Map([[position, target]]), task);
    if (written.length > 0) return;
  }
  if (!wouldWeaken(parts, segment)) await relocateSegment(parts, id, task);
  await deleteEmpty(parts);
}

function canTake({ store }: Parts, disk: Disk, segment: IndexedSegment): boolean {
  const room = store.space.stayingRooms().find(({ number }) => number === disk.number);
  const fits = room?.usable === true && room.freeBytes >= shardBytes(segment);
  return fits && !segment.placement.includes(disk.number);
}

/** Moves shards on to disks whose room could not be used otherwise. */
export async function rebalance(parts: Parts, task: Task): Promise<void> {
  const { index, store, diskSet } = parts;
  const plan = () =>
    planRebalance(store.space.shape, store.space.stayingRooms(), index.segments.grids());
  for (let round = 0; round < REBALANCE_ROUNDS && plan().length > 0; round++) {
    if (round === 0) await unpinSegments(parts, task);
    const moves = plan();
    task.begin(
      moves.reduce((sum, move) => sum + move.shardBytes, 0),
      'rebalancing',
    );
    let movedBytes = 0;
    for (const move of moves) movedBytes += await makeMove(parts, move, task);
    await diskSet.probeAll();
    if (movedBytes === 0) return;
  }
}

async function makeMove(parts: Parts, move: ShardMove, task: Task): Promise<number> {
  const { index, store, journal, diskSet, scheduler } = parts;
  const disk = present(diskSet.get(move.to));
  let movedBytes = 0;
  for (const { id, placement } of index.segments.all()) {
    if (movedBytes >= move.shardBytes) break;
    if (placement.join() !== move.placement.join()) continue;
    const bytes = await scheduler.step(async () => {
      const segment = index.segments.get(id);
      if (segment?.shape !== move.shape || store.isOpen(id) || journal.pins(id)) return 0;
      if (segment.blocks === 0 || !canTake(parts, disk, segment)) return 0;
      const { written } = await moveShards(parts, segment, new Map([[move.position, disk]]), task);
      return written.length * shardBytes(segment);
    });
    movedBytes += bytes;
    task.advance(bytes);
    if (journalFullness(parts) >= 1) await checkpoint(parts, task);
  }
  return movedBytes;
}
