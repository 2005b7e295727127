import { present } from '../base/errors.js';
import type { Shape } from './shape.js';

/**
 * Song and Yuen's parity-check matrix H, as n-k rows of n zeros and ones. A stripe is a code word
 * when, for every row, the cells at its ones XOR to zero.
 *
 * There is a row for each parity position, ascending. It marks that position, and the data
 * positions that agree with it on every axis where it is not the last.
 */
export function parityCheckMatrix(shape: Shape): Uint8Array[] {
  const rows = [];
  for (let position = 0; position < shape.n; position++) {
    if (shape.dataPositions.includes(position)) continue;
    const parity = shape.coordinates(position);
    const agrees = (value: number, axis: number) =>
      value === parity[axis] || shape.sides[axis] === present(parity[axis]) + 1;
    const row = new Uint8Array(shape.n);
    row[position] = 1;
    for (const data of shape.dataPositions) {
      if (shape.coordinates(data).every(agrees)) row[data] = 1;
    }
    rows.push(row);
  }
  return rows;
}
