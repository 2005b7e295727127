/** Which shapes suit a number of disks. */
import { MendfsError, present } from '../base/errors.js';
import { MAX_SHARDS, Shape } from './shape.js';

/**
 * The shapes that `pickShape` chooses from, smallest first.
 *
 * Below eight disks, surviving three losses takes three or four times the space. That is too costly
 * for a default, so small pools get single parity. Beyond 6x6, longer lines save little space and
 * make every repair read more, so further disks serve as room and as spares.
 */
const DEFAULT_SHAPES = '2 3 4 5 6 7 2x4 3x3 3x4 3x5 4x4 4x5 4x6 5x5 5x6 6x6'.split(' ');

/** The shape for a new pool whose owner named none. It may be smaller than the pool. */
export function pickShape(diskCount: number): Shape {
  if (!(diskCount >= 2)) {
    throw new MendfsError(
      'too-few-disks',
      'A pool needs at least 2 disks.',
      'Name more disks, or name none to try mendfs on folders that stand in for disks.',
    );
  }
  const shapes = DEFAULT_SHAPES.map((name) => Shape.parse(name));
  return present(shapes.findLast((shape) => shape.n <= diskCount));
}

/**
 * Lists every shape of at most `diskCount` shards, each with its sides ascending. They are sorted
 * by losses survived, and then by space used.
 */
export function shapesThatFit(diskCount: number): Shape[] {
  return sideLists(Math.min(diskCount, MAX_SHARDS), 2)
    .map((sides) => Shape.of(sides))
    .sort((a, b) => a.t - b.t || a.n / a.k - b.n / b.k || a.n - b.n);
}

function sideLists(maxShards: number, minSide: number): number[][] {
  const lists = [];
  for (let side = minSide; side <= maxShards; side++) {
    lists.push([side], ...sideLists(maxShards / side, side).map((rest) => [side, ...rest]));
  }
  return lists;
}
