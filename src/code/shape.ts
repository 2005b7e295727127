import { MendfsError, present } from '../base/errors.js';

/** The most shards that a stripe may have. The paper's largest code, 3x3x3x3x3, has 243. */
export const MAX_SHARDS = 256;

/** The positions that differ in one coordinate only, ascending. Their shards XOR to zero. */
export type Line = readonly number[];

const SHAPE_CURE =
  'Give the sides of the grid, each at least 2, such as 5, 3x3 or 4x4. To compare them, run: mendfs code';

/**
 * A grid of shards in which every line XORs to zero: a product of single-parity codes.
 *
 * A position is a shard's number, 0 to n-1, with the last coordinate running fastest. It holds
 * data when no coordinate is the last of its axis. Equal shapes are the same object.
 */
export class Shape {
  static readonly #byName = new Map<string, Shape>();

  /** Shards in a stripe. */
  readonly n: number;
  /** Data shards in a stripe. */
  readonly k: number;
  /** The number of axes, which is also the number of lines through each shard. */
  readonly m: number;
  /** Any t losses can be repaired. */
  readonly t: number;
  /** Data cell i of a stripe sits at `dataPositions[i]`. */
  readonly dataPositions: readonly number[];
  readonly lines: readonly Line[];

  readonly #strides: readonly number[];
  readonly #linesByPosition: readonly (readonly Line[])[];

  private constructor(
    /** The shape in the form that `parse` reads, such as `3x4`. */
    readonly name: string,
    readonly sides: readonly number[],
  ) {
    this.n = product(sides);
    this.k = product(sides.map((side) => side - 1));
    this.m = sides.length;
    this.t = 2 ** this.m - 1;
    this.#strides = sides.map((_, axis) => product(sides.slice(axis + 1)));

    const positions = Array.from({ length: this.n }, (_, position) => position);
    this.dataPositions = positions.filter((position) =>
      this.coordinates(position).every((value, axis) => value + 1 !== sides[axis]),
    );
    this.lines = this.#strides.flatMap((stride, axis) =>
      positions
        .filter((position) => this.coordinates(position)[axis] === 0)
        .map((start) => positions.slice(0, sides[axis]).map((step) => start + step * stride)),
    );
    this.#linesByPosition = positions.map((position) =>
      this.lines.filter((line) => line.includes(position)),
    );
  }

  /** Reads sides joined by `x`: `5`, `3x3`, `3x3x3`. */
  static parse(text: string): Shape {
    if (!/^\d+(x\d+)*$/i.test(text)) {
      throw new MendfsError('bad-shape', `${JSON.stringify(text)} is not a shape.`, SHAPE_CURE);
    }
    return Shape.of(text.split(/x/i).map(Number));
  }

  static of(sides: readonly number[]): Shape {
    const name = sides.join('x');
    const known = Shape.#byName.get(name);
    if (known) return known;

    if (sides.length === 0 || !sides.every((side) => side >= 2 && side === Math.floor(side))) {
      throw new MendfsError(
        'bad-shape',
        `"${name}" is not a shape: each side must be a whole number, at least 2.`,
        SHAPE_CURE,
      );
    }
    if (product(sides) > MAX_SHARDS) {
      throw new MendfsError(
        'shape-too-large',
        `The shape ${name} has more than ${MAX_SHARDS} shards, which is the limit.`,
        'Choose fewer or shorter sides. A pool may have more disks than its shape has shards.',
      );
    }
    const shape = new Shape(name, Object.freeze([...sides]));
    Shape.#byName.set(name, shape);
    return shape;
  }

  coordinates(position: number): number[] {
    this.checkPosition(position);
    return this.#strides.map(
      (stride, axis) => Math.floor(position / stride) % present(this.sides[axis]),
    );
  }

  position(coordinates: readonly number[]): number {
    const inside = (value: number, axis: number) => isIndex(value, present(this.sides[axis]));
    if (coordinates.length !== this.m || !coordinates.every(inside)) {
      throw new RangeError(`${this.name} has no shard at (${coordinates.join(', ')})`);
    }
    return coordinates.reduce((sum, value, axis) => sum + value * present(this.#strides[axis]), 0);
  }

  /** The m lines through a position, one for each axis, in the order of the axes. */
  linesThrough(position: number): readonly Line[] {
    this.checkPosition(position);
    return present(this.#linesByPosition[position]);
  }

  /**
   * Where a position lands when the grid is shifted cyclically along its axes, which maps lines to
   * lines. Turns 0 to n-1 give each shift once, turn 0 moves nothing, and later turns repeat them.
   */
  shifted(position: number, turn: number): number {
    const shift = this.coordinates(turn % this.n);
    return this.position(
      this.coordinates(position).map(
        (value, axis) => (value + present(shift[axis])) % present(this.sides[axis]),
      ),
    );
  }

  /** Whether sequential repair can rebuild every one of the lost positions. */
  decodable(lost: Iterable<number>): boolean {
    const holes = new Set(lost);
    for (const hole of holes) this.checkPosition(hole);

    while (holes.size > this.t) {
      const before = holes.size;
      for (const hole of holes) {
        const isOnlyHole = (line: Line) => line.every((at) => at === hole || !holes.has(at));
        if (this.linesThrough(hole).some(isOnlyHole)) holes.delete(hole);
      }
      if (holes.size === before) return false;
    }
    return true;
  }

  toString(): string {
    return this.name;
  }

  /** Throws a RangeError for anything but a whole number from 0 to n-1. */
  checkPosition(position: number): void {
    if (!isIndex(position, this.n)) {
      throw new RangeError(`${this.name} has no position ${position}`);
    }
  }
}

function product(factors: readonly number[]): number {
  return factors.reduce((result, factor) => result * factor, 1);
}

function isIndex(value: number, length: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < length;
}
