/** Failure groups: how many shards of a stripe each may hold, and what its loss would do. */
import type { Shape } from '../code/shape.js';
import { partitionBy, range, sum } from './lists.js';
import type { DiskRoom, Placement } from './types.js';

export interface Group {
  disks: readonly DiskRoom[];
  /** The most shards of one stripe that it may hold. */
  limit: number;
}

/** Equal for disks that fail together. A disk in no group is a group of its own. */
export function groupKey(disk: DiskRoom): string | number {
  return disk.group ?? disk.number;
}

/**
 * A group may hold one slice of the grid: a line in two dimensions, a plane in three, one shard
 * under single parity. When the groups are too few for that, they share the grid as evenly as they
 * can. If even that share is more than the parity, no limit would make the loss of the large
 * groups survivable, and they get none.
 *
 * Limits follow from who is in the pool, not from room or health, so they hold as the pool fills.
 */
export function groupsWithLimits(shape: Shape, disks: readonly DiskRoom[]): Group[] {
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

/** What the loss of a whole group does to a stripe. Sums of these order layouts by safety. */
export const Risk = {
  /** Any one more disk may be lost as well. */
  none: 0,
  /** It is survived, but some further disk would be fatal. */
  noMargin: 1,
  /** More than all the groups of a grid being brittle. */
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
export type Assignment = readonly (DiskRoom | undefined)[];

export function positionsByGroup(assignment: Assignment): number[][] {
  return partitionBy(range(assignment.length), (position) => {
    const disk = assignment[position];
    return disk ? groupKey(disk) : -1 - position;
  });
}

/** The risks of all groups, summed. */
export function groupRisk(shape: Shape, assignment: Assignment): number {
  return sum(positionsByGroup(assignment), (positions) => riskOfLosing(shape, positions));
}

/** The lines that lie inside one group, so that a repair along them need not leave it. */
export function localLines(shape: Shape, positionsOfGroups: readonly number[][]): number {
  return sum(positionsOfGroups, (positions) => {
    if (positions.length < 2) return 0;
    const own = new Set(positions);
    return shape.lines.filter((line) => line.every((at) => own.has(at))).length;
  });
}

export interface MoveEffect {
  /** The group would gain a shard beyond its limit. */
  isOverLimit: boolean;
  /** The group's risk if the move would raise it, and otherwise none. */
  newRisk: number;
}

/** What moving one shard to another disk would do to a segment's safety from its groups. */
export class MoveRules {
  readonly #disks: readonly DiskRoom[];
  readonly #byNumber: Map<number, DiskRoom>;
  readonly #limitsByShape = new Map<Shape, Map<DiskRoom, number>>();

  constructor(disks: readonly DiskRoom[]) {
    this.#disks = disks;
    this.#byNumber = new Map(disks.map((disk) => [disk.number, disk]));
  }

  assignment(placement: Placement): Assignment {
    return placement.map((number) => this.#byNumber.get(number));
  }

  /** What it means for the group of `to` to take the shard at `position`. */
  effect(shape: Shape, placement: Placement, position: number, to: DiskRoom): MoveEffect {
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

  #limit(shape: Shape, disk: DiskRoom): number {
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
