import assert from 'node:assert/strict';
import t from 'tap';
import { Shape } from '../../dist/code/shape.js';
import { lossesToFatal, margin } from '../../dist/placement/margin.js';
import { searchStoppingSet } from '../../dist/placement/stopping-set.js';
import { equalDisks, ModelPool, range } from '../support/model-pool.js';
import { checkProperty, fc } from '../support/property.js';

const use = (shape, placement, missing = []) => ({
  shape,
  placement,
  missing,
  segments: 1,
  shardBytes: 1,
});

function someSubset(items, size, test, chosen = []) {
  if (size === 0) return test(chosen);
  return items.some((item, at) =>
    someSubset(items.slice(at + 1), size - 1, test, [...chosen, item]),
  );
}

/** Checks a margin against every smaller set of further losses. */
function assertExact(grids, lost, diskCount) {
  const losesData = (more) =>
    grids.some(({ shape, placement, missing }) => {
      const gone = [...lost, ...more]
        .map((disk) => placement.indexOf(disk))
        .filter((at) => at >= 0);
      return !shape.decodable([...missing, ...gone]);
    });
  const { losses, disks } = margin(grids, new Set(lost));
  assert.equal(disks.length, losses);
  assert.ok(losesData(disks));
  const alive = range(diskCount).filter((disk) => !lost.includes(disk));
  assert.ok(losses === 0 || !someSubset(alive, losses - 1, losesData));
}

const someOf = (n, least, most) =>
  fc.noBias(fc.subarray(range(n), { minLength: least, maxLength: most }));

t.test('plain cases', async (t) => {
  const shape = Shape.parse('3x3');
  const grids = [use(shape, [10, 11, 12, 13, 14, 15, 16, 17, 18])];
  t.equal(margin(grids, new Set()).losses, 4);
  t.same(margin(grids, new Set([10, 12, 16])), { losses: 1, disks: [18] });
  t.same(margin(grids, new Set([10, 12, 16, 18])), { losses: 0, disks: [] });
  t.equal(margin(grids, new Set([10, 11, 12])).losses, 2, 'a whole line leaves one to spare');
  t.equal(margin(grids, new Set([3])).losses, 4, 'a disk that holds nothing does not count');
  t.same(margin([], new Set([1])), { losses: Infinity, disks: [] });
  t.equal(lossesToFatal(Shape.parse('3x3x3x3x3'), [7, 7]), 31);
});

t.test('every loss on small shapes, against brute force', async (t) => {
  for (const shape of ['5', '2x3', '3x3', '2x2x2', '2x2x3'].map((name) => Shape.parse(name))) {
    const fewest = [];
    for (let bits = 2 ** shape.n - 1; bits >= 0; bits--) {
      const lost = range(shape.n).filter((at) => (bits >> at) & 1);
      const next = range(shape.n).map((at) => fewest[bits | (1 << at)] ?? Infinity);
      fewest[bits] = shape.decodable(lost) ? 1 + Math.min(...next) : 0;
      assert.equal(lossesToFatal(shape, lost), fewest[bits], `${shape.name}: ${lost}`);
    }
    t.equal(fewest[0], shape.t + 1);
  }
});

t.test('the cheapest stopping set need not be a box', async (t) => {
  const shape = Shape.parse('3x3x3');
  const offDiagonal = range(27).filter((at) => shape.coordinates(at).reduce((a, b) => a + b) % 3);
  const lost = offDiagonal.slice(1);
  const pairs = [
    [0, 1],
    [0, 2],
    [1, 2],
  ];
  const boxCosts = range(27).map((box) => {
    const sides = shape.coordinates(box).map((pair) => pairs[pair]);
    const isInside = (at) =>
      shape.coordinates(at).every((value, axis) => sides[axis].includes(value));
    return range(27).filter((at) => isInside(at) && !lost.includes(at)).length;
  });
  t.equal(Math.min(...boxCosts), 2);
  t.equal(lossesToFatal(shape, lost), 1);
});

for (const [name, least, most] of [
  ['4x5', 2, 8],
  ['2x3x4', 7, 17],
  ['3x3x3', 9, 18],
  ['3x3x4', 14, 22],
]) {
  const shape = Shape.parse(name);
  await checkProperty(
    t,
    `${name} against brute force`,
    fc.property(someOf(shape.n, least, most), (lost) => {
      assertExact([use(shape, range(shape.n))], lost, shape.n);
    }),
    { numRuns: 60 },
  );
}

await checkProperty(
  t,
  '3x3x3x3 against a search that does not fold',
  fc.property(someOf(81, 38, 55), (lost) => {
    const shape = Shape.parse('3x3x3x3');
    const costs = range(81).map((at) => Number(!lost.includes(at)));
    const { losses, disks } = margin([use(shape, range(81))], new Set(lost));
    assert.equal(disks.length, losses);
    assert.ok(!shape.decodable([...lost, ...disks]));
    assert.equal(searchStoppingSet(shape, costs, losses, { steps: Infinity }), undefined);
  }),
  { numRuns: 10 },
);

await checkProperty(
  t,
  '3x3x3x3x3 names a fatal set, of just that size under up to 120 losses',
  fc.property(someOf(243, 0, 200), (lost) => {
    const shape = Shape.parse('3x3x3x3x3');
    const { losses, disks } = margin([use(shape, range(243))], new Set(lost));
    assert.ok(!shape.decodable([...lost, ...disks]));
    assert.equal(losses === 0, !shape.decodable(lost));
    assert.ok(lost.length > 120 ? losses <= disks.length : losses === disks.length);
  }),
  { numRuns: 20 },
);

t.test('real placements, with damage', async (t) => {
  const pool = new ModelPool('3x3', equalDisks(13, 9));
  pool.fill();
  const damage = fc.array(someOf(9, 0, 2), { maxLength: 4 });
  await checkProperty(
    t,
    'several grids against brute force',
    fc.property(someOf(13, 0, 3), damage, (lost, missing) => {
      const grids = pool.grids.map(({ shape, placement }, at) =>
        use(shape, placement, missing[at]),
      );
      assertExact(grids, lost, 13);
    }),
    { numRuns: 40 },
  );
});
