// facts.json holds the tables and examples of Song and Yuen's paper, and counts made apart from this code.
import { readFileSync } from 'node:fs';
import t from 'tap';
import { shortestParallelCode, shortestSequentialCode } from '../../dist/code/bounds.js';
import { Shape, planParallelRepair, planRepair } from '../../dist/index.js';
import { checkProperty, fc } from '../support/property.js';
import { assertSound, countLosses, range } from './losses.js';

const facts = JSON.parse(readFileSync(new URL('facts.json', import.meta.url), 'utf8'));

const positionsOf = (shape, names) => names.map((name) => shape.position([...name].map(Number)));

/** The corners of a box: the smallest fatal loss. `pairs` has two values for each axis. */
const box = (shape, pairs) =>
  range(shape.n).filter((at) => shape.coordinates(at).every((x, axis) => pairs[axis].includes(x)));

for (const { r, m, ...row } of facts.paperTables) {
  t.test(`the paper's tables for r=${r}, m=${m}`, async (t) => {
    const shape = Shape.of(Array(m).fill(r + 1));
    t.same(row, {
      k: shape.k,
      n: shape.n,
      sequentialT: shape.t,
      parallelT: shape.m,
      shortestParallelCodeWithSameT: shortestParallelCode(shape),
    });

    const lossOf = (size) =>
      fc.shuffledSubarray(range(shape.n), { minLength: size, maxLength: size });
    const isRepaired = (planner) => (lost) => {
      const plan = planner(shape, lost);
      assertSound(shape, lost, plan);
      return plan.recoverable && plan.steps.every(({ from }) => from.length === r);
    };
    await checkProperty(
      t,
      'any t losses are repaired, with r reads a step',
      fc.property(lossOf(row.sequentialT), isRepaired(planRepair)),
      { numRuns: 300 },
    );
    await checkProperty(
      t,
      'any m are repaired in parallel',
      fc.property(lossOf(row.parallelT), isRepaired(planParallelRepair)),
    );
    const star = [0, ...shape.linesThrough(0).map((line) => line[1])];
    t.same(planParallelRepair(shape, star).blocked, [0], 'but not any m + 1');

    const pair = fc.subarray(range(r + 1), { minLength: 2, maxLength: 2 });
    await checkProperty(
      t,
      'the worst case: a box is fatal, and a box less any corner is not',
      fc.property(fc.tuple(...Array(m).fill(pair)), fc.nat(shape.t), (pairs, corner) => {
        const lost = box(shape, pairs);
        return (
          planRepair(shape, lost).blocked.length === row.sequentialT + 1 &&
          isRepaired(planRepair)(lost.toSpliced(corner, 1))
        );
      }),
    );
  });
}

t.test('the square codes meet the bound for t = 3', async (t) => {
  for (const shape of ['3x3', '4x4', '7x7'].map(Shape.parse)) {
    t.equal(shortestSequentialCode(shape), shape.n);
  }
  t.equal(shortestSequentialCode(Shape.parse('3x3x3')), null);
});

t.test("the paper's examples", async (t) => {
  for (const example of facts.paperExamples) {
    const shape = Shape.parse(example.shape);
    const lost = positionsOf(shape, example.lost);
    const plan = planRepair(shape, lost);
    assertSound(shape, lost, plan);
    t.equal(plan.recoverable, example.recoverable);
    t.equal(planParallelRepair(shape, lost).recoverable, example.parallel);
    if (!example.oneValidOrder) continue;

    const steps = example.oneValidOrder.map((names, index) => {
      const [shard, ...from] = positionsOf(shape, names);
      return { shard, from, round: index + 1 };
    });
    const helpers = steps.flatMap(({ from }) => from);
    const reads = range(shape.n).filter((at) => helpers.includes(at) && !lost.includes(at));
    assertSound(shape, lost, { recoverable: true, steps, reads, blocked: [] });
    t.ok(plan.reads.length <= reads.length, "our order reads no more than the paper's");
  }
});

t.test('the smallest fatal losses', async (t) => {
  for (const fatal of facts.smallestFatalLosses) {
    const shape = Shape.parse(fatal.shape);
    const lost = positionsOf(shape, fatal.lost);
    t.equal(lost.length, shape.t + 1);
    t.same(planRepair(shape, lost), { recoverable: false, steps: [], reads: [], blocked: lost });
    t.notOk(shape.decodable(lost));
  }
});

t.test('the exhaustive counts', async (t) => {
  for (const fact of facts.exhaustiveCounts) {
    const shape = Shape.parse(fact.shape);
    const count = (test) => countLosses(shape, fact.losses, test);
    const countPlans = (planner) =>
      count((lost) => {
        const plan = planner(shape, lost);
        assertSound(shape, lost, plan);
        return plan.recoverable;
      });
    const found = {
      patterns: count(() => true),
      sequential: countPlans(planRepair),
      parallel: countPlans(planParallelRepair),
    };
    t.has(fact, found, `${fact.losses} losses on ${fact.shape}`);
    t.equal(
      count((lost) => shape.decodable(lost)),
      fact.sequential,
    );
  }
});

t.test('every loss of up to 7 on 3x3x3 has a plan', async (t) => {
  const shape = Shape.parse('3x3x3');
  const hasPlan = (lost) => planRepair(shape, lost).steps.length === lost.length;
  t.same(
    range(8).map((size) => countLosses(shape, size, hasPlan)),
    [1, 27, 351, 2925, 17_550, 80_730, 296_010, 888_030],
  );
});
