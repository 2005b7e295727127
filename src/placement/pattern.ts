/** Which positions of the grid go to which failure group. */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { localLines, Risk, riskOfLosing } from './groups.js';
import { bunched, range, sortedBy, sum } from './lists.js';
import { Memo } from './memo.js';
import { stuck } from './stopping-set.js';

/** The positions of each group. */
export type Pattern = number[][];

/** Bounds the search for a safer pattern: swaps tried, times n. */
const SWAP_BUDGET = 100_000;

const patterns = new Memo<Pattern>();

/**
 * Lays groups of these sizes (descending, n in all) on the grid: safety first, and then as many
 * lines as possible inside one group.
 */
export function groupPattern(shape: Shape, sizes: readonly number[]): Pattern {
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
