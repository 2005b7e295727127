/**
 * Finds the smallest further loss that would make a stripe undecodable.
 *
 * A stopping set is a set of positions that meets no line exactly once, so that no repair can
 * begin. Data is lost exactly when the lost positions contain a stopping set. The smallest ones are
 * boxes: the 2^m corners given by two coordinates on each axis.
 */
import { present } from '../base/errors.js';
import { Shape } from '../code/shape.js';
import { range, sortedBy, sum } from './lists.js';

/** The steps left to the searches that share this limit. Below zero, a search was cut short. */
export interface StepLimit {
  steps: number;
}

/**
 * Searches for the cheapest stopping set that costs less than `ceiling`, by branch and bound: a
 * line that the set meets once needs one more of its positions, and each is tried in turn.
 *
 * @param costs the cost of each position, none negative
 */
export function searchStoppingSet(
  shape: Shape,
  costs: readonly number[],
  ceiling: number,
  limit: StepLimit,
): number[] | undefined {
  const costOf = (position: number) => present(costs[position]);
  const lineStates = new Map(
    shape.lines.map((line) => [line, { members: 0, byCost: sortedBy(line, costOf) }]),
  );
  const lineStatesAt = range(shape.n).map((position) =>
    shape.linesThrough(position).map((line) => present(lineStates.get(line))),
  );
  const members: number[] = [];
  /** True for the set's members, and for positions that an earlier branch has covered. */
  const isDecided = costs.map(() => false);
  let cheapest: number[] | undefined;

  function tryEach(options: readonly number[], cost: number): void {
    for (const position of options) {
      isDecided[position] = true;
      if (cost + costOf(position) >= ceiling || --limit.steps < 0) continue;
      members.push(position);
      for (const lineState of present(lineStatesAt[position])) lineState.members++;
      extend(cost + costOf(position));
      for (const lineState of present(lineStatesAt[position])) lineState.members--;
      members.pop();
    }
    for (const position of options) isDecided[position] = false;
  }

  function extend(cost: number): void {
    let narrowest: number[] | undefined;
    let narrowestCost = 0;
    for (let axis = 0; axis < shape.m; axis++) {
      // Lines along one axis share no position, so each line that has only one member adds its own
      // cheapest option to the bound.
      let bound = cost;
      for (const member of members) {
        const lineState = present(lineStatesAt[member]?.[axis]);
        if (lineState.members > 1) continue;
        const options = lineState.byCost.filter((position) => !isDecided[position]);
        const least = options[0] === undefined ? Infinity : costOf(options[0]);
        if ((bound += least) >= ceiling) return;
        if (!narrowest || (narrowest.length - options.length || least - narrowestCost) > 0) {
          [narrowest, narrowestCost] = [options, least];
        }
      }
    }
    if (narrowest) return tryEach(narrowest, cost);
    cheapest = [...members];
    ceiling = sum(members, costOf);
  }

  tryEach(sortedBy(range(shape.n), costOf), 0);
  return cheapest;
}

/** Shapes up to this many shards are searched fully, and larger ones for `SEARCH_STEPS` steps. */
const SMALL_SHAPE_SHARDS = 27;
const SEARCH_STEPS = 100_000;

export interface FatalLoss {
  /** A lower bound on the further losses that would lose data. */
  losses: number;
  /** Positions whose loss would lose data: `losses` of them, unless the search was cut short. */
  positions: number[];
}

/**
 * Restricts a search to part of the grid. Each axis is held to one or two coordinates, or is "open"
 * (an empty list). The positions that differ only on the held axes count as one position of a
 * smaller, folded grid.
 */
type Fold = readonly (readonly number[])[];

/**
 * Finds the fewest further losses that complete a stopping set. A lost position costs 0, and an
 * intact one costs 1.
 *
 * Searching a large grid directly is too slow, so the search is split by this fact. Across any
 * axis, each slice of a stopping set is either empty or a stopping set itself, and at least two
 * slices are not empty. If exactly two are not, they are equal, and can be folded into one slice
 * whose positions cost the sum of both. Folding every axis gives a box. On an axis that does not
 * fold, the set pays for at least three slices, and that bound rules out most such sets without a
 * search.
 */
export function cheapestFatalLoss(shape: Shape, lost: ReadonlySet<number>): FatalLoss {
  if (!shape.decodable(lost)) return { losses: 0, positions: [] };

  const bounds = new FoldBounds(shape, lost);
  const intact = (positions: number[]) => positions.filter((position) => !lost.has(position));
  const box = bounds.cheapestBox();
  let positions = intact(present(unfold(shape, box)[0]));

  // The cheapest box is often the answer. In two dimensions, no other stopping set needs fewer
  // further losses. In any number of dimensions, a stopping set that is not a box has at least 1.5
  // times as many positions as a box.
  const nonBoxBound = 1.5 * (shape.t + 1) - lost.size;
  if (shape.m <= 2 || positions.length <= nonBoxBound) {
    return { losses: positions.length, positions };
  }

  const limit: StepLimit = { steps: shape.n <= SMALL_SHAPE_SHARDS ? Infinity : SEARCH_STEPS };
  let unsearchedBound = Infinity;
  for (const { fold, bound } of bounds.openFolds()) {
    if (bound >= positions.length) continue;
    const originals = unfold(shape, fold);
    const folded = Shape.of(shape.sides.filter((_, axis) => fold[axis]?.length === 0));
    const costs = originals.map((original) => intact(original).length);
    const found = searchStoppingSet(folded, costs, positions.length, limit);
    if (found) positions = intact(found.flatMap((original) => present(originals[original])));
    if (limit.steps < 0) {
      unsearchedBound = Math.min(unsearchedBound, Math.max(1, nonBoxBound, bound));
    }
  }
  return { losses: Math.min(positions.length, unsearchedBound), positions };
}

/** For each position of the folded grid, in order, lists the original positions that it covers. */
function unfold(shape: Shape, fold: Fold): number[][] {
  return shape.sides.reduce(
    (originals, side, axis) => {
      const held = present(fold[axis]);
      const selectors = held.length > 0 ? [held] : range(side).map((value) => [value]);
      return originals.flatMap((original) =>
        selectors.map((values) =>
          original.flatMap((outer) => values.map((at) => outer * side + at)),
        ),
      );
    },
    [[0]],
  );
}

interface FoldAxis {
  side: number;
  /** The coordinates that the axis may be held to: each single one, each pair, and last none. */
  states: number[][];
  stride: number;
}

/**
 * Computes, for every fold, a lower bound on the cost of a stopping set in it, by dynamic
 * programming. A fold's number has the states of its axes as digits, so the folds that it depends
 * on all have lower numbers. There are at most n^2 folds.
 */
class FoldBounds {
  readonly #axes: FoldAxis[] = [];
  readonly #bounds: number[] = [];
  /** The folds in which every axis is held to a pair or is open. `open` counts the open axes. */
  readonly #paired: { number: number; open: number; bound: number }[] = [];

  constructor(shape: Shape, lost: ReadonlySet<number>) {
    let count = 1;
    for (const side of shape.sides.toReversed()) {
      const singles = range(side).map((value) => [value]);
      const pairs = range(side).flatMap((high) => range(high).map((low) => [low, high]));
      this.#axes.unshift({ side, states: [...singles, ...pairs, []], stride: count });
      count *= singles.length + pairs.length + 1;
    }
    let position = 0;
    for (let number = 0; number < count; number++) {
      this.#bounds.push(this.#compute(number) ?? Number(!lost.has(position++)));
    }
  }

  cheapestBox(): Fold {
    const boxes = this.#paired.filter(({ open }) => open === 0);
    return this.#fold(boxes.reduce((best, box) => (box.bound < best.bound ? box : best)).number);
  }

  /**
   * Lists the folds that have two or more open axes and hold the rest to pairs, lowest bound first.
   * Each bound is for the stopping sets that cannot be folded further.
   */
  openFolds(): { fold: Fold; bound: number }[] {
    const folds = this.#paired.filter(({ open, bound }) => open >= 2 && bound < Infinity);
    return sortedBy(
      folds,
      ({ bound }) => bound,
      ({ open }) => open,
    ).map(({ number, bound }) => ({ fold: this.#fold(number), bound }));
  }

  #fold(number: number): Fold {
    return this.#axes.map((axis) => stateOf(axis, number));
  }

  /**
   * Computes one fold's bound. Returns undefined for a fold that is a single position; those folds
   * are numbered in the order of the positions.
   */
  #compute(number: number): number | undefined {
    let [open, singles] = [0, 0];
    let [folded, unfolded] = [Infinity, 0];
    let pairCost: number | undefined;

    for (const axis of this.#axes) {
      const { side, states, stride } = axis;
      const digit = Math.floor(number / stride) % states.length;
      const boundAt = (other: number) => present(this.#bounds[number + (other - digit) * stride]);
      if (digit < side) {
        singles++;
      } else if (digit < states.length - 1) {
        pairCost ??= sum(present(states[digit]), boundAt);
      } else {
        open++;
        for (let pair = side; pair < digit; pair++) folded = Math.min(folded, boundAt(pair));
        const slices = sortedBy(range(side).map(boundAt), Number).slice(0, 3);
        unfolded = Math.max(unfolded, side < 3 ? Infinity : sum(slices, Number));
      }
    }
    const bound = open === 0 ? pairCost : unfolded;
    if (singles === 0) this.#paired.push({ number, open, bound: present(bound) });
    return open === 0 ? pairCost : Math.min(folded, unfolded);
  }
}

function stateOf({ states, stride }: FoldAxis, number: number): number[] {
  return present(states[Math.floor(number / stride) % states.length]);
}
