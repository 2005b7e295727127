import type { Shape } from '../code/shape.js';
import { groupOf, limitedGroups, Risk, riskOfLosing, type Seating } from './groups.js';
import type { DiskRoom, Placement } from './types.js';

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

  seating(placement: Placement): Seating {
    return placement.map((number) => this.#byNumber.get(number));
  }

  /** What it means for the group of `to` to take the shard at `position`. */
  effect(shape: Shape, placement: Placement, position: number, to: DiskRoom): MoveEffect {
    const held = this.seating(placement).flatMap((disk, at) =>
      disk && groupOf(disk) === groupOf(to) ? [at] : [],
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
      for (const { disks, limit } of limitedGroups(shape, this.#disks)) {
        for (const member of disks) limits.set(member, limit);
      }
      this.#limitsByShape.set(shape, limits);
    }
    return limits.get(disk) ?? 0;
  }
}
