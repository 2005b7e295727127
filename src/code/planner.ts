/**
 * Finds the order of a repair. A hole is a lost shard: while some line has exactly one, fill it.
 *
 * Filling a hole never blocks another, so every order rebuilds the same shards and the choice is
 * only about cost. The planner is greedy: it takes the wanted shard that is cheapest to reach,
 * counts all that this reads or rebuilds as free from then on, and repeats.
 */
import { present } from '../base/errors.js';
import type { Line, Shape } from './shape.js';

/** `shard` is the XOR of the shards at `from`. */
export interface Step {
  shard: number;
  from: number[];
  /** Rounds count from 1. A step needs only survivors and the shards of earlier rounds. */
  round: number;
}

export interface Plan {
  /** Whether every wanted shard can be obtained. If not, `steps` rebuild those that can. */
  recoverable: boolean;
  /** The steps are sorted by round, so they can be run in this order. */
  steps: Step[];
  /** The surviving positions that the steps use, ascending, those already read included. */
  reads: number[];
  /** The wanted positions that cannot be rebuilt, ascending. */
  blocked: number[];
}

export interface PlanOptions {
  /** The positions needed; by default all that are lost. Survivors among them are free to use. */
  wanted?: Iterable<number>;
  /** Survivors that are already read, and so free to use. */
  have?: Iterable<number>;
  /** The price of reading a survivor, by default 1. One priced Infinity is still read if needed. */
  cost?: (position: number) => number;
  /** Successive turns break ties in favour of successive axes, which spreads the reads. */
  turn?: number;
}

/** The price of using a rebuilt shard. It is enough to break a tie, and far less than a read. */
const REBUILT_PRICE = 1 / 4096;

/** Plans a sequential repair, in which a rebuilt shard may help the next. */
export function planRepair(shape: Shape, lost: Iterable<number>, options: PlanOptions = {}): Plan {
  return new Planner(shape, lost, options, 'sequential').plan();
}

/** Plans a repair from survivors alone. It is sure to handle only m losses, not 2^m - 1. */
export function planParallelRepair(
  shape: Shape,
  lost: Iterable<number>,
  options: PlanOptions = {},
): Plan {
  return new Planner(shape, lost, options, 'parallel').plan();
}

/** A line that would fill a hole, and the price of all the shards that this needs. */
interface RepairOption {
  shard: number;
  line: Line;
  price: number;
}

class Planner {
  readonly #shape: Shape;
  readonly #approach: 'sequential' | 'parallel';
  readonly #holes: Set<number>;
  readonly #wantedHoles = new Set<number>();
  /** The current price of using each position, or undefined while it cannot be used. */
  readonly #prices: (number | undefined)[] = [];
  readonly #steps = new Map<number, Step>();
  readonly #reads = new Set<number>();
  readonly #turn: number;

  constructor(
    shape: Shape,
    lost: Iterable<number>,
    { wanted, have = [], cost, turn = 0 }: PlanOptions,
    approach: 'sequential' | 'parallel',
  ) {
    this.#shape = shape;
    this.#approach = approach;
    this.#holes = new Set(lost);
    this.#turn = turn;
    for (let position = 0; position < shape.n; position++) {
      this.#prices.push(this.#holes.has(position) ? undefined : (cost?.(position) ?? 1));
    }
    for (const hole of this.#holes) shape.checkPosition(hole);
    for (const position of have) {
      shape.checkPosition(position);
      if (!this.#holes.has(position)) this.#prices[position] = 0;
    }
    for (const position of wanted ?? this.#holes) {
      shape.checkPosition(position);
      if (this.#holes.has(position)) this.#wantedHoles.add(position);
      else this.#prices[position] = 0;
    }
  }

  plan(): Plan {
    while (this.#wantedHoles.size > 0 && this.#fillCheapestWanted());
    return {
      recoverable: this.#wantedHoles.size === 0,
      steps: [...this.#steps.values()].sort((a, b) => a.round - b.round),
      reads: [...this.#reads].sort(ascending),
      blocked: [...this.#wantedHoles].sort(ascending),
    };
  }

  /**
   * Prices the holes, cheapest first as in Dijkstra's algorithm, until it reaches a wanted one, and
   * fills that. Returns false if no wanted hole can be reached.
   */
  #fillCheapestWanted(): boolean {
    const prices = this.#prices.slice();
    const options = new Map<number, RepairOption>();
    for (;;) {
      const option = this.#cheapestOption(prices, options);
      if (!option) return false;
      options.set(option.shard, option);
      if (this.#wantedHoles.has(option.shard)) {
        this.#fill(option, options);
        return true;
      }
      if (this.#approach === 'sequential') prices[option.shard] = option.price + REBUILT_PRICE;
    }
  }

  #cheapestOption(prices: (number | undefined)[], priced: Map<number, RepairOption>) {
    let best: RepairOption | undefined;
    for (const shard of this.#holes) {
      if (priced.has(shard)) continue;
      const lines = this.#shape.linesThrough(shard);
      for (let tried = 0; tried < lines.length; tried++) {
        const line = present(lines.at((this.#turn + tried) % lines.length));
        const price = priceOfHelpers(line, shard, prices);
        if (price !== undefined && (!best || price < best.price)) best = { shard, line, price };
      }
    }
    return best;
  }

  /** Adds the step for an option, after the steps for the holes that it depends on. */
  #fill({ shard, line }: RepairOption, options: Map<number, RepairOption>): void {
    const from = line.filter((position) => position !== shard);
    let round = 1;
    for (const helper of from) {
      if (this.#holes.has(helper)) this.#fill(present(options.get(helper)), options);
      const earlier = this.#steps.get(helper);
      if (earlier) {
        round = Math.max(round, earlier.round + 1);
      } else {
        this.#reads.add(helper);
        this.#prices[helper] = 0;
      }
    }
    this.#steps.set(shard, { shard, from, round });
    this.#holes.delete(shard);
    this.#wantedHoles.delete(shard);
    if (this.#approach === 'sequential') this.#prices[shard] = REBUILT_PRICE;
  }
}

/** Sums the prices of the line's other shards. Returns undefined if one cannot be used. */
function priceOfHelpers(line: Line, shard: number, prices: (number | undefined)[]) {
  let sum = 0;
  for (const position of line) {
    if (position === shard) continue;
    const price = prices[position];
    if (price === undefined) return undefined;
    sum += price;
  }
  return sum;
}

function ascending(a: number, b: number): number {
  return a - b;
}
