/** Gives n chosen disks their positions. */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { groupOf, groupRisk, localLines, positionsByGroup } from './groups.js';
import { bunched, range, sortedBy, sum } from './lists.js';
import { groupPattern } from './pattern.js';
import type { DiskRoom, Placement } from './types.js';

/** Seats the disks from scratch: groups by their pattern, and otherwise in order of number. */
export function arrangeAfresh(shape: Shape, disks: readonly DiskRoom[]): DiskRoom[] {
  const seating = sortedBy(disks, (disk) => disk.number);
  const groups = sortedBy(bunched(seating, groupOf), (group) => -group.length);
  if (groups.length === 1 || groups.length === shape.n) return seating;

  const sizes = groups.map((group) => group.length);
  groupPattern(shape, sizes).forEach((positions, index) => {
    const group = present(groups[index]);
    positions.forEach((position, member) => (seating[position] = present(group[member])));
  });
  return seating;
}

/**
 * Seats the disks like the grid in use that has most of them, unless a fresh start is better for
 * the groups. Grids that differ in few disks share most of their fatal losses.
 */
export function arrange(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly Placement[],
): DiskRoom[] {
  const fresh = arrangeAfresh(shape, disks);
  const chosen = new Map(disks.map((disk) => [disk.number, disk]));
  const overlaps = grids.map((grid) => sum(grid, (number) => Number(chosen.has(number))));
  const nearest = grids[overlaps.indexOf(Math.max(...overlaps))];
  if (!nearest) return fresh;

  const newMembers = fresh.filter((disk) => !nearest.includes(disk.number));
  const adapted = nearest.map((number) => chosen.get(number) ?? present(newMembers.shift()));
  const isSameDisks = nearest.every((number) => chosen.has(number));
  const ranked = sortedBy(
    [adapted, fresh],
    (seating) => groupRisk(shape, seating),
    (seating) => (isSameDisks ? 0 : -localLines(shape, positionsByGroup(seating))),
  );
  return present(ranked[0]);
}

/** Whether a stripe written now could be read without its unusable disks. */
export function isWritable(shape: Shape, seating: readonly DiskRoom[]): boolean {
  return shape.decodable(range(shape.n).filter((position) => !seating[position]?.usable));
}

/**
 * Reseats the disks so that the unusable ones hold only parity, which can always be decoded.
 * Undefined when they are too many, or when it would be worse for the groups.
 */
export function withUnusableOnParity(
  shape: Shape,
  seating: readonly DiskRoom[],
): DiskRoom[] | undefined {
  const result = [...seating];
  const data = new Set(shape.dataPositions);
  const vacancies = range(shape.n).filter((at) => !data.has(at) && seating[at]?.usable);
  for (const position of shape.dataPositions.filter((at) => !seating[at]?.usable)) {
    const vacancy = vacancies.shift();
    if (vacancy === undefined) return undefined;
    result[vacancy] = present(seating[position]);
    result[position] = present(seating[vacancy]);
    if (isWritable(shape, result)) break;
  }
  return groupRisk(shape, result) <= groupRisk(shape, seating) ? result : undefined;
}
