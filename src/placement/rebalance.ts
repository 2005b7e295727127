import type { Shape } from '../code/shape.js';
import { gridKey } from './grids.js';
import { type Group, limitedGroups, MoveRules, Risk } from './groups.js';
import { bunched, sortedBy, sum } from './lists.js';
import { greatestDepth, inBytes, offer, slack, type Tier } from './supply.js';
import type { DiskRoom, GridUse, ShardMove } from './types.js';

/** A smaller gain in capacity is not worth moving anything for. */
const WORTHWHILE = 0.02;

/** The search for the best reachable depth stops when it is this close. */
const PRECISION = 0.002;

/**
 * Moves of single shards that turn stranded room into capacity. Room is stranded on a disk, or in a
 * group, that has more of it than the others can match.
 *
 * The moves are to be made in order: a segment may move twice, and the second move then names the
 * placement that the first one gave it. None makes the loss of a group worse, touches an unusable
 * disk or takes a missing shard. The plan is empty when little would be gained.
 */
export function planRebalance(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly GridUse[],
): ShardMove[] {
  const lots = bunched(grids, (use) => gridKey(use.shape, use.placement))
    .flat()
    .filter((use) => use.segments > 0 && use.shardBytes > 0);
  if (lots.length === 0 || disks.length < shape.n) return [];

  const tier = countedTier(shape, disks);
  const nowBytes = greatestDepth(tier, inBytes);
  const meanShardBytes = sum(lots, (lot) => lot.shardBytes) / sum(lots, (lot) => lot.segments);
  const idealBytes = Math.floor(sum(tier.groups, (group) => sum(group.disks, inBytes)) / shape.n);
  const leastBytes = Math.ceil(nowBytes + Math.max(WORTHWHILE * nowBytes, meanShardBytes / 2));
  if (idealBytes < leastBytes) return [];

  const movesTo = (depthBytes: number) => new Draft(shape, disks, lots, depthBytes).complete();
  let best: ShardMove[] = [];
  for (let low = leastBytes, high = idealBytes; low <= high;) {
    const depthBytes = Math.floor((low + high) / 2);
    const moves = movesTo(depthBytes);
    const stepBytes = Math.ceil(PRECISION * depthBytes);
    if (moves) [best, low] = [moves, depthBytes + stepBytes];
    else high = depthBytes - stepBytes;
  }
  return best;
}

/** The usable disks if they can fill a grid, and otherwise all, as new segments would have it. */
function countedTier(shape: Shape, disks: readonly DiskRoom[]): Tier {
  const all = limitedGroups(shape, disks);
  const usable = all.map((group) => ({ ...group, disks: group.disks.filter((d) => d.usable) }));
  const seats = sum(usable, (group) => Math.min(group.limit, group.disks.length));
  return { seats: shape.n, groups: seats >= shape.n ? usable : all };
}

interface Member {
  disk: DiskRoom;
  group: Group;
}

/**
 * Moves made on a copy of the pool, each adding to the supply towards one depth. A lot is the
 * segments of one placement, taken to be of equal size.
 */
class Draft {
  readonly #depthBytes: number;
  readonly #moves: ShardMove[] = [];
  readonly #lots: GridUse[];
  readonly #rules: MoveRules;
  readonly #members: Member[];
  #lackBytes: number;

  constructor(
    shape: Shape,
    disks: readonly DiskRoom[],
    lots: readonly GridUse[],
    depthBytes: number,
  ) {
    this.#depthBytes = depthBytes;
    const copies = disks.map((disk) => ({ ...disk, freeBytes: inBytes(disk) }));
    const tier = countedTier(shape, copies);
    this.#lots = lots.map((lot) => ({ ...lot }));
    this.#rules = new MoveRules(copies);
    this.#members = tier.groups.flatMap((group) =>
      group.disks.filter((disk) => disk.usable).map((disk) => ({ disk, group })),
    );
    this.#lackBytes = -slack(tier, depthBytes, inBytes);
  }

  /** The moves that reach the depth, or undefined. */
  complete(): ShardMove[] | undefined {
    for (const to of sortedBy(this.#members, ({ disk }) => -disk.freeBytes)) {
      if (this.#lackBytes <= 0) break;
      const isElsewhere = (lot: GridUse) => !lot.placement.includes(to.disk.number);
      let lots = this.#lots.filter(this.#fitsOn(to)).filter(isElsewhere);
      const sources = sortedBy(
        this.#members,
        ({ group }) => Number(group !== to.group),
        ({ disk }) => disk.freeBytes,
      );
      for (const from of sources) {
        if (lots.length === 0) break;
        this.#relieve(from, to, lots);
        lots = lots.filter(this.#fitsOn(to));
      }
    }
    return this.#lackBytes <= 0 ? this.#moves : undefined;
  }

  /** Tells the lots of which a shard fits into the disk's stranded room. */
  #fitsOn(to: Member): (lot: GridUse) => boolean {
    const roomBytes = this.#strandedBytes(to);
    return (lot) => lot.segments > 0 && lot.shardBytes / lot.segments <= roomBytes;
  }

  #relieve(from: Member, to: Member, lots: readonly GridUse[]): void {
    for (const lot of lots) {
      const wantedBytes = Math.min(this.#lackBytes, this.#wantedBytes(from));
      if (wantedBytes <= 0) return;
      const position = lot.placement.indexOf(from.disk.number);
      if (position < 0) continue;

      const eachBytes = lot.shardBytes / lot.segments;
      const segments = Math.min(
        lot.segments,
        Math.ceil(wantedBytes / eachBytes),
        Math.floor(this.#strandedBytes(to) / eachBytes),
      );
      if (segments > 0 && this.#isSafe(lot, position, to.disk)) {
        this.#move(lot, segments, from, to);
      }
    }
  }

  #isSafe({ shape, placement, missing }: GridUse, position: number, to: DiskRoom): boolean {
    const { isOverLimit, newRisk } = this.#rules.effect(shape, placement, position, to);
    return !missing.includes(position) && !isOverLimit && newRisk === Risk.none;
  }

  #move(lot: GridUse, segments: number, from: Member, to: Member): void {
    const { shape, placement } = lot;
    const position = placement.indexOf(from.disk.number);
    const shardBytes = Math.round((lot.shardBytes * segments) / lot.segments);
    this.#moves.push({ shape, placement, position, to: to.disk.number, shardBytes });

    const placementAfter = placement.with(position, to.disk.number);
    this.#lots.push({ ...lot, placement: placementAfter, segments, shardBytes });
    lot.segments -= segments;
    lot.shardBytes -= shardBytes;
    this.#addRoom(from, shardBytes);
    this.#addRoom(to, -shardBytes);
  }

  #addRoom({ disk, group }: Member, bytes: number): void {
    const unsuppliedBytes = () => Math.max(0, -this.#surplusBytes(group));
    this.#lackBytes -= unsuppliedBytes();
    disk.freeBytes += bytes;
    this.#lackBytes += unsuppliedBytes();
  }

  /** What a disk can take in without supplying less. */
  #strandedBytes({ disk, group }: Member): number {
    const ownBytes = Math.max(0, disk.freeBytes - this.#depthBytes);
    return Math.min(disk.freeBytes, ownBytes + Math.max(0, this.#surplusBytes(group)));
  }

  /** How much more room on a disk would all add to the supply. */
  #wantedBytes({ disk, group }: Member): number {
    return Math.min(this.#depthBytes - disk.freeBytes, -this.#surplusBytes(group));
  }

  #surplusBytes(group: Group): number {
    return offer(group, this.#depthBytes, inBytes) - group.limit * this.#depthBytes;
  }
}
