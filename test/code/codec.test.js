import assert from 'node:assert/strict';
import t from 'tap';
import { xorCells } from '../../dist/code/codec.js';
import { selectVectorPath, vectorPaths } from '../../dist/code/native.js';
import * as twin from '../../dist/code/twin.js';
import * as library from '../../dist/index.js';
import { checkProperty, fc } from '../support/property.js';
import { range } from './losses.js';
import { seededBytes } from '../support/trees.js';

const { Shape, encode, parityCheckMatrix, planRepair, runPlan } = library;

const smallShape = fc.array(fc.integer({ min: 2, max: 5 }), { minLength: 1, maxLength: 3 });
const anyLength = fc.oneof(fc.nat(600), fc.nat(9000));
const LARGE_SHAPES = ['256', '2x128', '16x16', '3x3x3x3', '3x3x3x3x3', '2x2x2x2x2x2x2x2'];

/** Makes cells of arbitrary bytes at assorted alignments. */
const cellsOf = (count, length, seed) =>
  range(count).map((index) => seededBytes(seed + index, length, (seed + 7 * index) % 64));

function assertEncodes(shape, length, seed) {
  const [cells, expected] = [cellsOf(shape.n, length, seed), cellsOf(shape.n, length, seed)];
  encode(shape, cells);
  twin.encode(shape, expected);
  assert.deepEqual(cells, expected);

  const checks = parityCheckMatrix(shape).map((row) => cells.filter((_, at) => row[at]));
  const lines = shape.lines.map((line) => line.map((at) => cells[at]));
  assert.equal(checks.length, shape.n - shape.k);
  for (const terms of [...checks, ...lines]) {
    const sum = Buffer.alloc(length);
    twin.xorCells(sum, terms);
    assert.deepEqual(sum, Buffer.alloc(length));
  }
}

for (const path of vectorPaths()) {
  await t.test(`the ${path} path`, async (t) => {
    selectVectorPath(path);
    t.teardown(() => selectVectorPath(vectorPaths()[0]));

    await checkProperty(
      t,
      'encoding matches the twin, satisfies H, and every line XORs to zero',
      fc.property(smallShape.map(Shape.of), anyLength, fc.nat(), assertEncodes),
      { numRuns: 40 },
    );
    for (const name of LARGE_SHAPES) {
      t.doesNotThrow(() => assertEncodes(Shape.parse(name), 300, 1), `and so for ${name}`);
    }
    await checkProperty(
      t,
      'XOR matches the twin',
      fc.property(fc.integer({ min: 2, max: 20 }), anyLength, fc.nat(), (count, length, seed) => {
        const [target, ...sources] = cellsOf(count, length, seed);
        const expected = Buffer.alloc(length);
        xorCells(target, sources);
        twin.xorCells(expected, sources);
        assert.deepEqual(target, expected);
      }),
    );
  });
}

t.test('running a plan', async (t) => {
  const anyLoss = fc
    .oneof(smallShape.map(Shape.of), fc.constantFrom(...LARGE_SHAPES).map(Shape.parse))
    .chain((shape) => {
      const maxLength = Math.min(shape.n, 2 * shape.t);
      return fc.tuple(fc.constant(shape), fc.shuffledSubarray(range(shape.n), { maxLength }));
    });
  await checkProperty(
    t,
    'gives back the bytes from only the shards that it says it reads',
    fc.property(anyLoss, fc.nat(600), fc.nat(), ([shape, lost], length, seed) => {
      const stripe = cellsOf(shape.n, length, seed);
      encode(shape, stripe);
      const plan = planRepair(shape, lost);
      const cells = stripe.map((cell, at) => (plan.reads.includes(at) ? cell : undefined));
      runPlan(plan, cells);
      assert(plan.recoverable || lost.length > shape.t);
      for (const position of lost) {
        if (plan.blocked.includes(position)) assert.equal(cells[position], undefined);
        else assert(stripe[position].equals(cells[position]));
      }
    }),
    { numRuns: 200 },
  );
  t.throws(() => runPlan(planRepair(Shape.parse('3'), [0]), []), /position 1, which has no cell/);
});

t.test('wrong cells are refused', async (t) => {
  const shape = Shape.parse('3');
  t.throws(() => encode(shape, cellsOf(2, 8, 0)), /number of buffers/);
  t.throws(() => encode(shape, [...cellsOf(2, 8, 0), Buffer.alloc(9)]), /differ in length/);
  t.throws(() => encode(shape, [...cellsOf(2, 8, 0), new Uint16Array(8)]), /Uint8Array/);
  t.throws(() => xorCells(Buffer.alloc(8), []), /sources/);
  t.throws(() => selectVectorPath('mmx'), RangeError);
});

t.test('the library exports what it promises, and no more', async (t) => {
  t.same(Object.keys(library), [
    'MAX_SHARDS',
    'MendfsError',
    'Shape',
    'encode',
    'parityCheckMatrix',
    'planParallelRepair',
    'planRepair',
    'runPlan',
  ]);
});
