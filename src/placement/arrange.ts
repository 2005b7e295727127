/** Gives n chosen disks their positions. */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { groupOf, groupRisk, localLines, positionsByGroup, Risk, riskOfLosing } from './groups.js';
import { bunched, range, sortedBy, sum } from './lists.js';
import { Memo } from './memo.js';
import { stuck } from './stopping-set.js';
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

/** The positions of each group. */
type Pattern = number[][];

/** Bounds the search for a safer pattern: swaps tried, times n. */
const SWAP_BUDGET = 100_000;

const patterns = new Memo<Pattern>();

/**
 * Lays groups of these sizes (descending, n in all) on the grid: safety first, and then as many
 * lines as possible inside one group.
 */
function groupPattern(shape: Shape, sizes: readonly number[]): Pattern {
  return patterns.get(`${shape.name} ${sizes.join()}`, () => {
    const risk = (pattern: Pattern) => sum(pattern, (group) => riskOfLosing(shape, group));
    const packed = range(shape.m).map((axis) => packSlices(shape, axis, sizes));
    const rank = (candidates: Pattern[]) =>
      present(sortedBy(candidates, risk, (pattern) => -localLines(shape, pattern))[0]);

    const best = rank(packed);
    return risk(best) === Risk.none ? best : rank([best, untangled(shape, best)]);
  });
}

/** Puts each group into the first slice across `axis` that can hold it, or else where it can. */
function packSlices(shape: Shape, axis: number, sizes: readonly number[]): Pattern {
  const slices = bunched(range(shape.n), (position) => shape.coordinates(position)[axis]);
  return sizes.map((size) => {
    const roomy = slices.find((slice) => slice.length >= size);
    if (roomy) return roomy.splice(0, size);

    const taken: number[] = [];
    for (const slice of sortedBy(slices, (vacant) => -vacant.length)) {
      taken.push(...slice.splice(0, size - taken.length));
    }
    return taken;
  });
}

/**
 * Swaps positions between groups while that does no harm. This is how groups too large for a
 * slice become survivable: two groups share 3x3 as two staircases.
 */
function untangled(shape: Shape, start: Pattern): Pattern {
  const harmOf = (positions: number[]) => {
    if (positions.length > shape.n - shape.k) return 0;
    const risk = riskOfLosing(shape, positions);
    return risk === Risk.fatal ? risk + stuck(shape, positions).length : risk;
  };
  const groups = start.map((positions) => ({ positions, harm: harmOf(positions) }));
  const pick = seededPicker();

  for (let tries = SWAP_BUDGET / shape.n; tries > 0; tries--) {
    const harmed = groups.filter((group) => group.harm > 0);
    if (harmed.length === 0) break;
    const [one, other] = [pick(harmed), pick(groups)];
    if (one === other) continue;

    const [given, taken] = [pick(one.positions), pick(other.positions)];
    const swapped = ({ positions }: typeof one, from: number, to: number) => {
      const after = positions.with(positions.indexOf(from), to);
      return { positions: after, harm: harmOf(after) };
    };
    const [oneAfter, otherAfter] = [swapped(one, given, taken), swapped(other, taken, given)];
    if (oneAfter.harm + otherAfter.harm <= one.harm + other.harm) {
      Object.assign(one, oneAfter);
      Object.assign(other, otherAfter);
    }
  }
  return groups.map((group) => group.positions);
}

/** Picks items in a scattered order that is the same on every run (a Lehmer generator). */
function seededPicker(): <T>(items: readonly T[]) => T {
  let state = 1;
  return (items) => {
    state = (state * 48271) % (2 ** 31 - 1);
    return present(items[state % items.length]);
  };
}
