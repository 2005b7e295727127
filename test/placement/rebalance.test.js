import assert from 'node:assert/strict';
import t from 'tap';
import { planRebalance } from '../../dist/placement/rebalance.js';
import {
  arbitraryPool,
  equalDisks,
  groupSafety,
  inGroups,
  ModelPool,
  range,
  SHARD_BYTES,
  total,
} from '../support/model-pool.js';
import { checkProperty, fc } from '../support/property.js';

const planOf = (pool) => planRebalance(pool.shape, pool.disks, pool.grids);

/** The capacity if no room at all were stranded. */
const idealBytes = ({ shape, disks }) =>
  (total(disks.map((disk) => disk.freeBytes)) * shape.k) / shape.n;

function full(shape, sizes, groups) {
  const pool = new ModelPool(shape, sizes, groups);
  pool.fill();
  return pool;
}

t.test('a full pool gains all the room of added disks, by the fewest moves', async (t) => {
  for (const added of [1, 2, 3, 8]) {
    const pool = full('3x3', equalDisks(9, 180));
    range(added).forEach(() => pool.add(180));
    t.equal(pool.capacityBytes(), 0);
    const ideal = idealBytes(pool);
    t.ok(pool.rebalance() <= added * (180 - 20 * added) * SHARD_BYTES, 'moves only stranded room');
    t.same(planOf(pool), []);
    t.ok(pool.fill() >= 0.95 * ideal, `${added} added`);
  }
});

t.test('a huge disk takes one shard of each segment', async (t) => {
  const pool = full('3x3', equalDisks(9));
  pool.add(100_000);
  t.equal(pool.rebalance(), 128 * SHARD_BYTES);
  t.equal(pool.fill(), 16 * 4 * SHARD_BYTES);
});

t.test('nothing moves for nothing', async (t) => {
  t.same(planOf(new ModelPool('3x3', [...equalDisks(9), 5000])), [], 'an empty pool');
  t.same(planOf(full('3x3', [...equalDisks(8), 500])), [], 'exactly n disks');

  const young = new ModelPool('3x3', equalDisks(9));
  range(10).forEach(() => young.write());
  young.add(128);
  t.same(planOf(young), [], 'new segments can even it out');

  const grouped = full('3x3', equalDisks(9), inGroups(3, 3));
  grouped.add(128, 'host0');
  t.same(planOf(grouped), [], 'the other groups stay full');
});

t.test('groups grow by a disk each, or by another group', async (t) => {
  for (const added of [inGroups(3, 1), Array(3).fill('host3')]) {
    const pool = full('3x3', equalDisks(9), inGroups(3, 3));
    for (const group of added) pool.add(128, group);
    const ideal = idealBytes(pool);
    pool.rebalance();
    t.ok(pool.fill() >= 0.95 * ideal);
    const isSafe = ({ placement }) =>
      inGroups(4, 1).every((group) => groupSafety(pool, placement, group) === 2);
    t.ok(pool.grids.every(isSafe));
  }
});

t.test('unusable disks and missing shards stay out of it', async (t) => {
  const pool = full('3x3', equalDisks(9));
  pool.add(128);
  pool.add(128);
  pool.disk(2).usable = false;
  const grids = pool.grids.map((use) => ({ ...use, missing: [0] }));
  const plan = planRebalance(pool.shape, pool.disks, grids);
  t.ok(plan.length > 0);
  t.ok(
    plan.every(({ placement, position, to }) => position && placement[position] !== 2 && to !== 2),
  );
});

t.test('random pools', async (t) => {
  const shares = [];
  await checkProperty(
    t,
    'a full pool of mixed sizes gains nearly all the room of an added disk',
    fc.property(
      arbitraryPool({ leastExtra: 3 }),
      fc.integer({ min: 1, max: 3 }),
      ({ shape, sizes }, added) => {
        const pool = full(shape, sizes);
        fc.pre(idealBytes(pool) <= 2 * pool.shape.k * SHARD_BYTES);
        range(added).forEach(() => pool.add(256));
        const ideal = idealBytes(pool);
        pool.rebalance();
        shares.push(pool.capacityBytes() / ideal);
        assert.ok(shares.at(-1) >= 0.95, `share ${shares.at(-1)}`);
      },
    ),
    { numRuns: 10 },
  );
  t.comment(`least share of the ideal: ${(100 * Math.min(...shares)).toFixed(1)}%`);
});

await checkProperty(
  t,
  'moves add capacity, and do not make the loss of groups worse',
  fc.property(
    arbitraryPool({ grouped: true, smallest: 24 }),
    fc.array(fc.constantFrom(...inGroups(7, 1), null), { minLength: 1, maxLength: 3 }),
    ({ shape, sizes, groups }, added) => {
      const pool = full(shape, sizes, groups);
      for (const group of added) pool.add(96, group);
      const plan = planOf(pool);
      for (const { placement, position, to } of plan) {
        for (const group of inGroups(7, 1)) {
          const after = groupSafety(pool, placement.with(position, to), group);
          const isHeld = pool.positions(placement, (disk) => disk.group === group).length > 0;
          assert.ok(after >= (isHeld ? groupSafety(pool, placement, group) : 1));
        }
      }
      const before = pool.capacityBytes();
      pool.rebalance();
      assert.equal(pool.capacityBytes() > before, plan.length > 0);
    },
  ),
  { numRuns: 40 },
);
