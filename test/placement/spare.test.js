import assert from 'node:assert/strict';
import t from 'tap';
import { chooseSpare, drainShortfall } from '../../dist/placement/spare.js';
import { shortfall } from '../../dist/placement/max-flow.js';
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

function written(shape, groups, segments = 20) {
  const pool = new ModelPool(shape, equalDisks(groups.length), groups);
  range(segments).forEach(() => pool.write());
  return pool;
}

function spareFor(pool, number) {
  const { placement } = pool.grids[0];
  const position = placement.indexOf(number);
  return chooseSpare(pool.shape, placement, position, pool.disks, pool.grids, SHARD_BYTES);
}

t.test('a spare is usable, has room and is outside the placement', async (t) => {
  const pool = written('3x3', Array(9).fill(null));
  pool.disk(4).usable = false;
  t.equal(spareFor(pool, 4), undefined);
  pool.add(0.5);
  pool.disk(pool.add(128)).usable = false;
  t.equal(spareFor(pool, 4), undefined);
  t.equal(pool.add(1), spareFor(pool, 4));
});

t.test('the shards of one grid go to one spare', async (t) => {
  const pool = written('3x3', Array(9).fill(null));
  range(3).forEach(() => pool.add(128));
  pool.disk(0).usable = false;
  t.equal(pool.drain(0, { isLeaving: false }), 0);
  t.equal(pool.countGrids(), 1);
});

t.test('a spare in the same group is preferred', async (t) => {
  const pool = written('3x3', inGroups(3, 3));
  pool.add(500, 'host0');
  pool.add(500);
  const own = pool.add(30, 'host1');
  t.equal(spareFor(pool, 4), own);
});

t.test('a group goes over its limit only for a dead disk, and only survivably', async (t) => {
  const pool = written('3x3', inGroups(3, 3));
  pool.add(0, 'host1');
  const foreign = pool.add(128, 'host0');
  t.equal(spareFor(pool, 4), undefined);
  t.equal(drainShortfall(pool.disks, pool.grids, 4), 20 * SHARD_BYTES);
  pool.disk(4).usable = false;
  t.equal(spareFor(pool, 4), foreign);

  const single = written('5', inGroups(5, 1));
  single.add(128, 'host0');
  single.disk(4).usable = false;
  t.equal(spareFor(single, 4), undefined);
});

t.test('room that only one grid can use is left to it', async (t) => {
  const { shape, disks } = new ModelPool('3', [0, 0, 0, 10, 10]);
  const use = (placement) => ({
    shape,
    placement,
    missing: [],
    segments: 10,
    shardBytes: 10 * SHARD_BYTES,
  });
  const grids = [use([0, 1, 2]), use([0, 1, 4])];
  t.equal(drainShortfall(disks, grids, 0), 0);
  t.equal(chooseSpare(shape, [0, 1, 2], 0, disks, grids, SHARD_BYTES), 4);
});

await checkProperty(
  t,
  'the shortfall is that of the worst set of loads',
  fc.property(
    fc.array(fc.record({ bytes: fc.nat(20), targets: fc.subarray(range(5)) }), { maxLength: 6 }),
    fc.array(fc.nat(15), { minLength: 5, maxLength: 5 }),
    (loads, rooms) => {
      const excesses = range(2 ** loads.length).map((bits) => {
        const some = loads.filter((_, index) => (bits >> index) & 1);
        const reached = [...new Set(some.flatMap((load) => load.targets))];
        return total(some.map((load) => load.bytes)) - total(reached.map((disk) => rooms[disk]));
      });
      assert.equal(shortfall(loads, new Map(rooms.entries())), Math.max(...excesses));
    },
  ),
  { numRuns: 300 },
);

await checkProperty(
  t,
  'a drain strands just the predicted bytes',
  fc.property(
    fc.boolean().chain((grouped) => arbitraryPool({ grouped, smallest: 16 })),
    fc.integer({ min: 40, max: 100 }),
    fc.nat(),
    ({ shape, sizes, groups }, percentFull, pick) => {
      const pool = new ModelPool(shape, sizes, groups);
      const segments = pool.capacityBytes() / pool.shape.k / SHARD_BYTES;
      range(Math.floor((segments * percentFull) / 100)).forEach(() => pool.write());
      const leaving = pick % sizes.length;
      assert.equal(drainShortfall(pool.disks, pool.grids, leaving), pool.drain(leaving));
    },
  ),
  { numRuns: 60 },
);

await checkProperty(
  t,
  'draining 3x3 on groups that can spare a disk keeps a group and one more disk survivable',
  fc.property(fc.integer({ min: 3, max: 5 }), fc.nat(11), (count, leaving) => {
    const pool = written('3x3', inGroups(count, 4));
    assert.equal(pool.drain(leaving), 0);
    for (const { placement } of pool.grids) {
      assert.ok(inGroups(count, 1).every((group) => groupSafety(pool, placement, group) === 2));
    }
  }),
  { numRuns: 15 },
);
