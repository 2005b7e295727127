import type { Shape } from '../code/shape.js';
import { gridKey } from './grids.js';
import { type Group, groupsWithLimits, MoveRules, Risk } from './groups.js';
import { partitionBy, sortedBy, sum } from './lists.js';
import {
  type CandidateSet,
  groupSurplus,
  idealDepth,
  maxDepth,
  roomInBytes,
  totalSurplus,
} from './supply.js';
import type { DiskCapacity, GridUse, ShardMove } from './types.js';

/** Nothing is moved unless capacity grows by at least this share. */
const MIN_GAIN = 0.02;

/** The binary search for the best reachable depth stops within this share of it. */
const SEARCH_PRECISION = 0.002;

/**
 * Plans moves of single shards that turn stranded room into capacity. Room is stranded on a disk,
 * or in a group, that has more of it than the others can match. The plan is for the greatest depth
 * (see supply.ts) that `MovePlanner` can reach, and is empty when little would be gained.
 *
 * The moves must be made in order: a segment may move twice, and the second move then names the
 * placement that the first one gave it. No move makes the loss of a group worse, touches an
 * unusable disk or takes a missing shard.
 */
export function planRebalance(
  shape: Shape,
  disks: readonly DiskCapacity[],
  grids: readonly GridUse[],
): ShardMove[] {
  // The placements of one grid are kept together, so that they tend to move to the same disk and
  // add fewer grids.
  const uses = partitionBy(grids, (use) => gridKey(use.shape, use.placement))
    .flat()
    .filter((use) => use.segments > 0 && use.shardBytes > 0);
  if (uses.length === 0 || disks.length < shape.n) return [];

  const candidates = candidatesOf(shape, disks);
  const currentDepth = maxDepth(candidates, roomInBytes);
  const meanShardBytes = sum(uses, (use) => use.shardBytes) / sum(uses, (use) => use.segments);
  const minDepth = Math.ceil(currentDepth + Math.max(MIN_GAIN * currentDepth, meanShardBytes / 2));

  const movesTo = (depthBytes: number) => new MovePlanner(shape, disks, uses, depthBytes).plan();
  let best: ShardMove[] = [];
  for (let low = minDepth, high = idealDepth(candidates, roomInBytes); low <= high;) {
    const depthBytes = Math.floor((low + high) / 2);
    const moves = movesTo(depthBytes);
    const stepBytes = Math.ceil(SEARCH_PRECISION * depthBytes);
    if (moves) [best, low] = [moves, depthBytes + stepBytes];
    else high = depthBytes - stepBytes;
  }
  return best;
}

/**
 * Picks the disks whose room counts: the usable ones if they can hold a whole stripe, and otherwise
 * all, as for a new segment.
 */
function candidatesOf(shape: Shape, disks: readonly DiskCapacity[]): CandidateSet {
  const all = groupsWithLimits(shape, disks);
  const usable = all.map((group) => ({ ...group, disks: group.disks.filter((d) => d.usable) }));
  const shardCount = sum(usable, (group) => Math.min(group.limit, group.disks.length));
  return { shardCount: shape.n, groups: shardCount >= shape.n ? usable : all };
}

interface DiskInGroup {
  disk: DiskCapacity;
  group: Group;
}

/**
 * Plans the moves that make one depth reachable, working on a copy of the pool. Each move takes
 * shards from a disk that is short of room to one with stranded room. The segments of one placement
 * are assumed to be of equal size.
 */
class MovePlanner {
  readonly #depthBytes: number;
  readonly #moves: ShardMove[] = [];
  readonly #uses: GridUse[];
  readonly #rules: MoveRules;
  readonly #members: DiskInGroup[];
  /** The supply that is still missing for the depth. */
  #deficitBytes: number;

  constructor(
    shape: Shape,
    disks: readonly DiskCapacity[],
    uses: readonly GridUse[],
    depthBytes: number,
  ) {
    this.#depthBytes = depthBytes;
    const copies = disks.map((disk) => ({ ...disk, freeBytes: roomInBytes(disk) }));
    const candidates = candidatesOf(shape, copies);
    this.#uses = uses.map((use) => ({ ...use }));
    this.#rules = new MoveRules(copies);
    this.#members = candidates.groups.flatMap((group) =>
      group.disks.filter((disk) => disk.usable).map((disk) => ({ disk, group })),
    );
    this.#deficitBytes = -totalSurplus(candidates, depthBytes, roomInBytes);
  }

  /** Returns the moves that reach the depth, or undefined if it finds none that do. */
  plan(): ShardMove[] | undefined {
    for (const to of sortedBy(this.#members, ({ disk }) => -disk.freeBytes)) {
      if (this.#deficitBytes <= 0) break;
      const isElsewhere = (use: GridUse) => !use.placement.includes(to.disk.number);
      let uses = this.#uses.filter(this.#fitsOn(to)).filter(isElsewhere);
      const sources = sortedBy(
        this.#members,
        ({ group }) => Number(group !== to.group),
        ({ disk }) => disk.freeBytes,
      );
      for (const from of sources) {
        if (uses.length === 0) break;
        this.#moveShards(from, to, uses);
        uses = uses.filter(this.#fitsOn(to));
      }
    }
    return this.#deficitBytes <= 0 ? this.#moves : undefined;
  }

  /** Returns a test for whether one shard of a `GridUse` fits into the disk's stranded room. */
  #fitsOn(to: DiskInGroup): (use: GridUse) => boolean {
    const roomBytes = this.#strandedBytes(to);
    return (use) => use.segments > 0 && use.shardBytes / use.segments <= roomBytes;
  }

  #moveShards(from: DiskInGroup, to: DiskInGroup, uses: readonly GridUse[]): void {
    for (const use of uses) {
      const wantedBytes = Math.min(this.#deficitBytes, this.#wantedBytes(from));
      if (wantedBytes <= 0) return;
      const position = use.placement.indexOf(from.disk.number);
      if (position < 0) continue;

      const eachBytes = use.shardBytes / use.segments;
      const segments = Math.min(
        use.segments,
        Math.ceil(wantedBytes / eachBytes),
        Math.floor(this.#strandedBytes(to) / eachBytes),
      );
      if (segments > 0 && this.#isSafe(use, position, to.disk)) {
        this.#move(use, segments, from, to);
      }
    }
  }

  #isSafe({ shape, placement, missing }: GridUse, position: number, to: DiskCapacity): boolean {
    const { isOverLimit, newRisk } = this.#rules.effect(shape, placement, position, to);
    return !missing.includes(position) && !isOverLimit && newRisk === Risk.none;
  }

  #move(use: GridUse, segments: number, from: DiskInGroup, to: DiskInGroup): void {
    const { shape, placement } = use;
    const position = placement.indexOf(from.disk.number);
    const shardBytes = Math.round((use.shardBytes * segments) / use.segments);
    this.#moves.push({ shape, placement, position, to: to.disk.number, shardBytes });

    const placementAfter = placement.with(position, to.disk.number);
    this.#uses.push({ ...use, placement: placementAfter, segments, shardBytes });
    use.segments -= segments;
    use.shardBytes -= shardBytes;
    this.#addRoom(from, shardBytes);
    this.#addRoom(to, -shardBytes);
  }

  #addRoom({ disk, group }: DiskInGroup, bytes: number): void {
    const unsuppliedBytes = () => Math.max(0, -this.#surplusBytes(group));
    this.#deficitBytes -= unsuppliedBytes();
    disk.freeBytes += bytes;
    this.#deficitBytes += unsuppliedBytes();
  }

  /** The bytes that a disk can receive without lowering the supply. */
  #strandedBytes({ disk, group }: DiskInGroup): number {
    const ownBytes = Math.max(0, disk.freeBytes - this.#depthBytes);
    return Math.min(disk.freeBytes, ownBytes + Math.max(0, this.#surplusBytes(group)));
  }

  /** The most bytes that could be freed on a disk with every one of them adding to the supply. */
  #wantedBytes({ disk, group }: DiskInGroup): number {
    return Math.min(this.#depthBytes - disk.freeBytes, -this.#surplusBytes(group));
  }

  #surplusBytes(group: Group): number {
    return groupSurplus(group, this.#depthBytes, roomInBytes);
  }
}
