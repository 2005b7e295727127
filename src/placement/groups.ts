/** Failure groups: how many shards of a stripe each may hold, and what its loss would do. */
import type { Shape } from '../code/shape.js';
import { partitionBy, range, sum } from './lists.js';
import type { DiskCapacity, Placement } from './types.js';

export interface Group {
  disks: readonly DiskCapacity[];
  /** The most shards of one stripe that the group may hold. */
  limit: number;
}

/** Returns a key that is equal for disks that fail together. A disk with no group is its own. */
export function groupKey(disk: DiskCapacity): string | number {
  return disk.group ?? disk.number;
}

/**
 * Sorts the disks into their failure groups, and gives each group its limit.
 *
 * A group may hold one slice of the grid: a line in two dimensions, a plane in three, or one shard
 * under single parity. When there are too few groups for that, they share the grid as evenly as
 * they can. If even that share is more than the n-k parity shards, no limit would make the loss of
 * the large groups survivable, so they get no limit.
 *
 * Limits depend only on which disks are in the pool, and not on their room or health, so they do
 * not change as the pool fills.
 */
export function groupsWithLimits(shape: Shape, disks: readonly DiskCapacity[]): Group[] {
  const groups = partitionBy(disks, groupKey);
  const slice = shape.n / Math.min(...shape.sides);

  for (let unlimitedSize = Infinity; ;) {
    const limitOf = (size: number, share: number) => (size >= unlimitedSize ? shape.n : share);
    const shardCount = (share: number) =>
      sum(groups, ({ length }) => Math.min(length, limitOf(length, share)));

    let share = slice;
    while (shardCount(share) < Math.min(shape.n, disks.length)) share++;
    if (share <= shape.n - shape.k) {
      return groups.map((group) => ({ disks: group, limit: limitOf(group.length, share) }));
    }
    unlimitedSize = share;
  }
}

/** What the loss of a whole group does to a stripe. A lower sum over the groups is safer. */
export const Risk = {
  /** The stripe survives the loss of the group and of any one more disk. */
  none: 0,
  /** The stripe survives the loss of the group, but some further disk would be fatal. */
  noMargin: 1,
  /** Data is lost. The value outweighs `noMargin` for all the groups of a grid together. */
  fatal: 1000,
} as const;

export function riskOfLosing(shape: Shape, positions: readonly number[]): number {
  if (positions.length < shape.t) return Risk.none;
  if (!shape.decodable(positions)) return Risk.fatal;

  const lost = new Set(positions);
  const isFatalToo = (extra: number) =>
    !lost.has(extra) &&
    shape.linesThrough(extra).every((line) => line.some((at) => lost.has(at))) &&
    !shape.decodable([...positions, extra]);
  return range(shape.n).some(isFatalToo) ? Risk.noMargin : Risk.none;
}

/** The disk at each position. A disk that has left the pool is undefined. */
export type Assignment = readonly (DiskCapacity | undefined)[];

export function positionsByGroup(assignment: Assignment): number[][] {
  return partitionBy(range(assignment.length), (position) => {
    const disk = assignment[position];
    return disk ? groupKey(disk) : -1 - position;
  });
}

/** Sums the risk of losing each group that holds a position. */
export function groupRisk(shape: Shape, assignment: Assignment): number {
  return sum(positionsByGroup(assignment), (positions) => riskOfLosing(shape, positions));
}

/** Counts the lines that lie inside one group. A repair along such a line stays in the group. */
export function localLines(shape: Shape, positionsOfGroups: readonly number[][]): number {
  return sum(positionsOfGroups, (positions) => {
    if (positions.length < 2) return 0;
    const own = new Set(positions);
    return shape.lines.filter((line) => line.every((at) => own.has(at))).length;
  });
}

export interface MoveEffect {
  /** Whether the receiving group would gain a shard beyond its limit. */
  isOverLimit: boolean;
  /** The receiving group's `Risk` after the move if the move raises it, and otherwise `none`. */
  newRisk: number;
}

/** Judges how moving one shard to another disk affects a segment's safety from group losses. */
export class MoveRules {
  readonly #disks: readonly DiskCapacity[];
  readonly #byNumber: Map<number, DiskCapacity>;
  readonly #limitsByShape = new Map<Shape, Map<DiskCapacity, number>>();

  constructor(disks: readonly DiskCapacity[]) {
    this.#disks = disks;
    this.#byNumber = new Map(disks.map((disk) => [disk.number, disk]));
  }

  assignment(placement: Placement): Assignment {
    return placement.map((number) => this.#byNumber.get(number));
  }

  /** Judges the move of the shard at `position` to the disk `to`. */
  effect(shape: Shape, placement: Placement, position: number, to: DiskCapacity): MoveEffect {
    const held = this.assignment(placement).flatMap((disk, at) =>
      disk && groupKey(disk) === groupKey(to) ? [at] : [],
    );
    if (held.length === 0 || held.includes(position)) {
      return { isOverLimit: false, newRisk: Risk.none };
    }
    const risk = riskOfLosing(shape, [...held, position]);
    return {
      isOverLimit: held.length >= this.#limit(shape, to),
      newRisk: risk > riskOfLosing(shape, held) ? risk : Risk.none,
    };
  }

  #limit(shape: Shape, disk: DiskCapacity): number {
    let limits = this.#limitsByShape.get(shape);
    if (!limits) {
      limits = new Map();
      for (const { disks, limit } of groupsWithLimits(shape, this.#disks)) {
        for (const member of disks) limits.set(member, limit);
      }
      this.#limitsByShape.set(shape, limits);
    }
    return limits.get(disk) ?? 0;
  }
}
