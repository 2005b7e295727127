/**
 * Encodes and repairs plain cells, without checksums. The cells of a call are equally long, belong
 * to the caller and must not overlap. A wrong count or length throws a RangeError.
 */
import { native, sidesOf } from './native.js';
import type { Plan } from './planner.js';
import type { Shape } from './shape.js';

/**
 * Overwrites the n-k parity cells of a stripe, in one pass over its data.
 *
 * @param cells all n, by position, with the data at `shape.dataPositions`
 */
export function encode(shape: Shape, cells: readonly Uint8Array[]): void {
  native().encode(sidesOf(shape), ...cells);
}

/** Overwrites `target` with the XOR of the sources. Given the rest of a line, that is a repair. */
export function xorCells(target: Uint8Array, sources: readonly Uint8Array[]): void {
  native().xor(target, ...sources);
}

/**
 * Runs a plan's steps. A rebuilt shard overwrites the cell at its position, or gets a new one.
 *
 * @param cells by position; only those at `plan.reads` need be there
 */
export function runPlan(plan: Plan, cells: (Uint8Array | undefined)[]): void {
  for (const { shard, from } of plan.steps) {
    const sources = from.map((position) => {
      const cell = cells[position];
      if (!cell) throw new RangeError(`the plan reads position ${position}, which has no cell`);
      return cell;
    });
    xorCells((cells[shard] ??= new Uint8Array(sources[0]?.length ?? 0)), sources);
  }
}
