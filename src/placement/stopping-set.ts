/**
 * A stopping set is a set of positions that meets no line exactly once, so that no repair can
 * begin. Data is lost exactly when the lost positions hold one.
 */
import { present } from '../base/errors.js';
import type { Line, Shape } from '../code/shape.js';
import { range, sortedBy, sum } from './lists.js';

/** The lost positions that sequential repair cannot rebuild: the largest stopping set in them. */
export function stuck(shape: Shape, lost: Iterable<number>): number[] {
  const holes = new Set(lost);
  for (let before = -1; holes.size !== before;) {
    before = holes.size;
    for (const hole of holes) {
      const isOnlyHole = (line: Line) => line.every((at) => at === hole || !holes.has(at));
      if (shape.linesThrough(hole).some(isOnlyHole)) holes.delete(hole);
    }
  }
  return [...holes];
}

/** Steps that searches may still take between them. Below zero, one was cut short. */
export interface Budget {
  steps: number;
}

/**
 * Searches for the cheapest stopping set that costs less than `ceiling`, by branch and bound: a
 * line that the set meets once needs one more of its positions, and each is tried in turn.
 *
 * @param costs by position, none negative
 */
export function searchStoppingSet(
  shape: Shape,
  costs: readonly number[],
  ceiling: number,
  budget: Budget,
): number[] | undefined {
  const costOf = (position: number) => present(costs[position]);
  const tallies = new Map(
    shape.lines.map((line) => [line, { members: 0, byCost: sortedBy(line, costOf) }]),
  );
  const talliesAt = range(shape.n).map((position) =>
    shape.linesThrough(position).map((line) => present(tallies.get(line))),
  );
  const members: number[] = [];
  /** Members, and positions that an earlier branch has dealt with. */
  const isDecided = costs.map(() => false);
  let cheapest: number[] | undefined;

  function tryEach(options: readonly number[], cost: number): void {
    for (const position of options) {
      isDecided[position] = true;
      if (cost + costOf(position) >= ceiling || --budget.steps < 0) continue;
      members.push(position);
      for (const tally of present(talliesAt[position])) tally.members++;
      extend(cost + costOf(position));
      for (const tally of present(talliesAt[position])) tally.members--;
      members.pop();
    }
    for (const position of options) isDecided[position] = false;
  }

  function extend(cost: number): void {
    let narrowest: number[] | undefined;
    let narrowestCost = 0;
    for (let axis = 0; axis < shape.m; axis++) {
      // Lines along one axis share no position, so each lone one is paid for apart.
      let bound = cost;
      for (const member of members) {
        const tally = present(talliesAt[member]?.[axis]);
        if (tally.members > 1) continue;
        const options = tally.byCost.filter((position) => !isDecided[position]);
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
