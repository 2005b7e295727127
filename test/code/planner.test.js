import assert from 'node:assert/strict';
import t from 'tap';
import { Shape, planParallelRepair, planRepair } from '../../dist/index.js';
import { checkProperty, fc } from '../support/property.js';
import { assertSound, countLosses, forEachLoss, range } from './losses.js';

const square = Shape.parse('3x3');

/** Returns all the positions that repair can reach from the known ones. */
function closure(shape, known) {
  const all = new Set(known);
  for (let before = -1; before < all.size;) {
    before = all.size;
    for (const line of shape.lines) {
      const holes = line.filter((position) => !all.has(position));
      if (holes.length === 1) all.add(holes[0]);
    }
  }
  return all;
}

/** Finds the fewest reads that suffice, by trying every set of survivors, smallest first. */
function fewestReads(shape, lost, wanted) {
  const suffices = (reads) =>
    !reads.some((position) => lost.includes(position)) &&
    wanted.every((position) => closure(shape, reads).has(position));
  return range(shape.n).find((size) => countLosses(shape, size, suffices) > 0);
}

t.test('whatever the options, a plan is sound and gets all that can be had', async (t) => {
  const anyRequest = fc
    .constantFrom('2', '5', '2x2', '3x3', '3x4', '5x5', '2x3x4', '3x3x3')
    .map(Shape.parse)
    .chain((shape) => {
      const positions = fc.shuffledSubarray(range(shape.n));
      const price = fc.constantFrom(0, 0.5, 1, 100, Infinity);
      const prices = fc.array(price, { minLength: shape.n, maxLength: shape.n });
      return fc.tuple(fc.constant(shape), positions, positions, positions, prices, fc.nat());
    });
  await checkProperty(
    t,
    'sequential and parallel',
    fc.property(anyRequest, ([shape, lost, wanted, have, prices, turn]) => {
      const options = { wanted, have, turn, cost: (position) => prices[position] };
      const plan = planRepair(shape, lost, options);
      assertSound(shape, lost, plan, wanted);
      const known = closure(
        shape,
        range(shape.n).filter((at) => !lost.includes(at)),
      );
      assert.deepEqual(new Set(plan.blocked), new Set(wanted.filter((at) => !known.has(at))));
      assert.equal(shape.decodable(lost), known.size === shape.n);
      for (const { shard } of plan.steps) {
        assert(wanted.includes(shard) || plan.steps.some(({ from }) => from.includes(shard)));
      }

      const parallel = planParallelRepair(shape, lost, options);
      assertSound(shape, lost, parallel, wanted);
      assert(parallel.steps.every(({ round }) => round === 1));
    }),
    { numRuns: 2000 },
  );
});

t.test('within its tolerance, 3x3 reads the fewest shards possible', async (t) => {
  const wasteful = [];
  for (const size of [1, 2, 3]) {
    forEachLoss(square.n, size, (lost) => {
      for (const wanted of [lost, ...lost.map((position) => [position])]) {
        const { reads } = planRepair(square, lost, { wanted });
        if (reads.length > fewestReads(square, lost, wanted)) wasteful.push(`${wanted} of ${lost}`);
      }
    });
  }
  t.same(wasteful, []);
});

t.test('plans are cheap', async (t) => {
  const reads = (...request) => planRepair(square, ...request).reads;
  t.same(reads([0], { wanted: [0, 1] }), [1, 2], 'a wanted survivor is free');
  t.same(reads([0], { have: [6], turn: 1 }), [3, 6], 'so is one already read');
  t.same(reads([0], { cost: (at) => (at === 3 ? 10 : 1) }), [1, 2], 'a slow disk is avoided');
  t.same(reads([0, 1], { wanted: [0], cost: (at) => (at === 3 ? 10 : 1) }), [2, 4, 7], 'at length');
  t.same(reads([0, 1, 2]).length, 4, 'rebuilt shards save reads');
  t.same(
    [0, 1, 2].map((turn) => reads([0], { turn })),
    [
      [3, 6],
      [1, 2],
      [3, 6],
    ],
    'turns spread',
  );
  t.same(reads([0, 8], { wanted: [1] }), [], 'nothing unwanted is repaired');
  t.same(planRepair(Shape.parse('4x3'), [0]).reads, [1, 2], 'the shorter line is taken');
  t.same(
    planRepair(square, [0, 2, 6]).steps.map(({ round }) => round),
    [1, 1, 2],
    'rounds',
  );
});

t.test('positions outside the grid are refused', async (t) => {
  t.throws(() => planRepair(square, [9]), RangeError);
  t.throws(() => planRepair(square, [0], { wanted: [-1] }), RangeError);
  t.throws(() => planRepair(square, [0], { have: [9] }), RangeError);
});
