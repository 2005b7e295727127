import { errorMessage, present } from '../../base/errors.js';
import type { PoolEvent } from '../../base/events.js';
import type { Step } from '../../code/planner.js';
import type { Disk } from '../../disk/disk.js';
import { writeCheckpoint } from '../../commit/checkpoint.js';
import type { IndexedSegment } from '../../meta/tables/segments.js';
import { chooseSpare } from '../../placement/spare.js';
import { type ScanResult, isWorthKeeping, rewriteShards } from '../../store/rewrite.js';
import {
  type Span,
  joinSpans,
  segmentName,
  shardBytes,
  shardName,
  union,
} from '../../store/segment.js';
import { verifySegment } from './verify.js';
import type { Parts } from '../parts.js';
import { absentOrShort, markMissing, restoreDisk } from './missing-shards.js';
import type { Task } from '../task-scheduler.js';

/** The index keeps at most this many spans of a segment's lost data, joining neighbours to fit. */
const MOST_LOST_SPANS = 64;

export interface RepairOptions {
  /** Shards seen to be bad, besides those that are marked or on lost disks. */
  faulty?: Iterable<number>;
  /** From reading the whole segment just now. */
  scanResult?: ScanResult;
  /** Whether a wiped disk may be made again. */
  mayRestore(disk: Disk): boolean;
  /** Whether the shards of a disk that cannot take them may go to another. */
  maySpare(disk: Disk | undefined): boolean;
  onRepair?: (event: PoolEvent) => void;
}

export interface RepairResult {
  bad: number[];
  /** Those of `bad` that are now whole. */
  repaired: number[];
  /** The data that is beyond repair. */
  lost: Span[];
  bytesRead: number;
  bytesWritten: number;
  errors: string[];
}

/** The disk to which a shard could move, if any has room. */
export function spareFor(parts: Parts, segment: IndexedSegment, position: number) {
  const { space } = parts.store;
  const { shape, placement } = segment;
  const rooms = space.stayingRooms();
  const grids = parts.index.segments.grids();
  const number = chooseSpare(shape, placement, position, rooms, grids, shardBytes(segment));
  return number === undefined ? undefined : parts.diskSet.get(number);
}

function chooseTargets(
  parts: Parts,
  segment: IndexedSegment,
  positions: readonly number[],
  options: RepairOptions,
  mayGoHome: boolean,
): Map<number, Disk> {
  const targets = new Map<number, Disk>();
  const rooms = parts.store.space.rooms();
  const placement = [...segment.placement];
  for (const position of positions) {
    const home = parts.diskSet.get(present(placement[position]));
    const room = rooms.find(({ number }) => number === home?.number);
    const fits = mayGoHome && home?.isWritable && (room?.realFreeBytes ?? 0) >= shardBytes(segment);
    const wantsSpare = !(fits && room?.usable) && options.maySpare(home);
    const spare = wantsSpare ? spareFor(parts, { ...segment, placement }, position) : undefined;
    const target = spare ?? (fits ? home : undefined);
    if (!target) continue;
    targets.set(position, target);
    placement[position] = target.number;
  }
  return targets;
}

/** Writes back every bad shard of a segment that has a disk to go to. Call it within a step. */
export async function repairSegment(
  parts: Parts,
  id: number,
  options: RepairOptions,
  task: Task,
): Promise<RepairResult> {
  const { index, store, diskSet } = parts;
  const result: RepairResult = {
    bad: [],
    repaired: [],
    lost: [],
    bytesRead: 0,
    bytesWritten: 0,
    errors: [],
  };
  for (const number of index.segments.get(id)?.placement ?? []) {
    const disk = diskSet.get(number);
    if (disk?.state !== 'wiped' || !options.mayRestore(disk)) continue;
    await restoreDisk(parts, disk).catch((error) => result.errors.push(errorMessage(error)));
  }
  if (store.isOpen(id)) await parts.committer.closeSegments();
  const known = index.segments.get(id);
  if (!known || store.isOpen(id) || known.blocks === 0) return result;

  // A read sees only the shards that it needs.
  markMissing(parts, id, await absentOrShort(parts, known));
  const segment = present(index.segments.get(id));
  result.bad = union(store.shardsOf(segment).unavailable(), options.faulty ?? []);
  let scanResult = options.scanResult;
  if (!scanResult && (segment.lost.length > 0 || !segment.shape.decodable(result.bad))) {
    // Look before writing, since there may be nothing to gain.
    scanResult = await verifySegment(parts, segment, task);
    result.bytesRead += scanResult.bytesRead;
  }
  result.bad = union(result.bad, scanResult?.faults.keys() ?? []);
  const worthRewriting = result.bad.filter(
    (position) => !scanResult || isWorthKeeping(scanResult, position),
  );
  // A shard that its own disk refuses, as at a quota, gets a second chance on another disk.
  let positions = worthRewriting;
  for (const mayGoHome of [true, false]) {
    const current = present(index.segments.get(id));
    const targets = chooseTargets(parts, current, positions, options, mayGoHome);
    if (targets.size === 0) break;
    const rewritten = await moveShards(parts, current, targets, task);
    const { written, errors } = rewritten;
    result.repaired.push(...written.filter((at) => !rewritten.scanResult.beyondRepair.has(at)));
    result.bytesRead += rewritten.scanResult.bytesRead;
    result.bytesWritten += written.length * shardBytes(segment);
    result.errors.push(...[...errors.values()].map(errorMessage));
    if (!mayGoHome && written.length === positions.length) result.errors = [];
    scanResult ??= rewritten.scanResult;
    if (written.length > 0) report(parts, segment, written, rewritten.scanResult.steps, options);
    positions = [...errors.keys()];
  }
  result.lost = scanResult?.lost ?? [];
  if (scanResult?.isConclusive !== false) recordLost(parts, id, result.lost);
  else result.errors.push('a disk did not answer');
  // A shard that is beyond repair in part is the best there is, and its good blocks are needed.
  const unrepaired = union(options.faulty ?? [], scanResult?.faults.keys() ?? []).filter(
    (position) =>
      !result.repaired.includes(position) &&
      !scanResult?.beyondRepair.has(position) &&
      store.shardsOf(segment).diskAt(position)?.isOnline,
  );
  markMissing(parts, id, unrepaired);
  return result;
}

/**
 * Writes shards on the disks given, which may be their own, and records where they are. A shard
 * that has moved is deleted from its old disk only after the commit. Call it within a step.
 */
export async function moveShards(
  parts: Parts,
  segment: IndexedSegment,
  targets: ReadonlyMap<number, Disk>,
  task: Task,
) {
  const { index, store, journal, committer, diskSet } = parts;
  const { id, placement } = segment;
  const isMoving = (position: number) => targets.get(position)?.number !== placement[position];
  // The labels say where a pinned segment's shards are, so those must stay where they are.
  if (journal.pins(id) && [...targets.keys()].some(isMoving)) {
    await writeCheckpoint(parts, committer, task.signal);
  }
  const diskAt = (position: number) =>
    targets.get(position)?.number ?? present(placement[position]);
  const rewritten = await rewriteShards(store.shardsOf(segment), targets, {
    onWindow: ({ steps }) => {
      if (steps.length > 0) {
        task.shown.lines = steps.map(({ shard, from }) => ({
          disk: diskAt(shard),
          from: from.map(diskAt),
        }));
      }
      return task.pause();
    },
  });

  const { written } = rewritten;
  if (written.length === 0) return rewritten;
  await index.restored();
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
  await store.readsEnded();
  await Promise.allSettled(
    moved.map(async (at) => diskSet.get(present(placement[at]))?.removeShard(shardName(id, at))),
  );
  return rewritten;
}

function report(
  parts: Parts,
  { id, shape }: IndexedSegment,
  written: readonly number[],
  steps: readonly Step[],
  { onRepair }: RepairOptions,
): void {
  const order = written.map((position) => shape.coordinates(position).join('.'));
  const event: PoolEvent = {
    type: 'segment-repaired',
    level: 'info',
    segment: id,
    message: `Repaired segment ${segmentName(id)}: wrote back ${order.join(', then ')}.`,
    steps: steps.map(({ shard, from }) => ({
      shard: shape.coordinates(shard),
      from: from.map((position) => shape.coordinates(position)),
    })),
  };
  parts.counters.shardsRepaired += written.length;
  parts.notify(event);
  onRepair?.(event);
}

function recordLost(parts: Parts, id: number, spans: Span[]): void {
  const { index } = parts;
  let lost = spans;
  for (let gap = 4096; lost.length > MOST_LOST_SPANS; gap *= 2) lost = joinSpans(lost, gap);
  const segment = index.segments.get(id);
  if (!segment || JSON.stringify(segment.lost) === JSON.stringify(lost)) return;
  index.change(() => index.segments.put({ ...segment, lost }));
  if (lostInodes(parts, id, spans).length === 0) return;
  parts.notify({
    type: 'data-lost',
    level: 'error',
    segment: id,
    message: `Part of segment ${segmentName(id)} is beyond repair. fsck names the files.`,
  });
}

/** The files that have bytes in these spans of a segment. */
export function lostInodes({ index }: Parts, id: number, spans: readonly Span[]): number[] {
  const [first, last] = [spans[0], spans.at(-1)];
  if (!first || !last) return [];
  let next = 0;
  const inodes = index.extents.inSegment(id, [first[0], last[1]]).flatMap((extent) => {
    while ((spans[next]?.[1] ?? Infinity) <= extent.start) next++;
    return (spans[next]?.[0] ?? Infinity) < extent.start + extent.length ? [extent.inode] : [];
  });
  return [...new Set(inodes)];
}
