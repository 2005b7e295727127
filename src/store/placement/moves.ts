import type { Shape } from '../../code/shape.js';
import { groupOf, groupRisk, limitedGroups, Risk, type Seating } from './groups.js';
import type { DiskRoom, Placement } from './types.js';

/** What moving one shard to another disk would do to a segment's safety from its groups. */
export class MoveRules {
  private readonly byNumber: Map<number, DiskRoom>;
  private readonly limitsByShape = new Map<Shape, Map<DiskRoom, number>>();

  constructor(private readonly disks: readonly DiskRoom[]) {
    this.byNumber = new Map(disks.map((disk) => [disk.number, disk]));
  }

  seating(placement: Placement): Seating {
    return placement.map((number) => this.byNumber.get(number));
  }

  /** Whether the group of `to` would be within its limit, or at least hold no more than now. */
  keepsLimit(shape: Shape, placement: Placement, position: number, to: DiskRoom): boolean {
    const isKin = (disk?: DiskRoom) => disk !== undefined && groupOf(disk) === groupOf(to);
    const seating = this.seating(placement);
    return isKin(seating[position]) || seating.filter(isKin).length < this.limit(shape, to);
  }

  /** The change in `groupRisk`. */
  addedRisk(shape: Shape, placement: Placement, position: number, to: DiskRoom): number {
    const seating = this.seating(placement);
    return groupRisk(shape, seating.with(position, to)) - groupRisk(shape, seating);
  }

  /** Whether the move would make the loss of a group fatal. */
  endangers(shape: Shape, placement: Placement, position: number, to: DiskRoom): boolean {
    return this.addedRisk(shape, placement, position, to) > Risk.fatal / 2;
  }

  private limit(shape: Shape, disk: DiskRoom): number {
    let limits = this.limitsByShape.get(shape);
    if (!limits) {
      limits = new Map();
      for (const { disks, limit } of limitedGroups(shape, this.disks)) {
        for (const member of disks) limits.set(member, limit);
      }
      this.limitsByShape.set(shape, limits);
    }
    return limits.get(disk) ?? 0;
  }
}
