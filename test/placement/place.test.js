import assert from 'node:assert/strict';
import t from 'tap';
import { place } from '../../dist/placement/place.js';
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

const placementsOf = (pool) => pool.grids.map((use) => use.placement);
const fillOf = (disk) => disk.usedBytes / (disk.usedBytes + disk.freeBytes);

t.test('exactly n disks take their own positions, shifted by the turn', async (t) => {
  for (const [name, n] of [
    ['5', 5],
    ['3x3', 9],
    ['3x4', 12],
    ['3x3x3', 27],
    ['16x16', 256],
  ]) {
    const { shape, disks } = new ModelPool(
      name,
      range(n).map((disk) => 300 - disk),
    );
    for (const turn of [0, 1, n - 1, n + 2]) {
      const placement = place(shape, disks.toReversed(), [], turn, SHARD_BYTES);
      t.same(
        range(n).map((disk) => placement[shape.shifted(disk, turn)]),
        range(n),
      );
    }
  }
});

t.test('new segments keep to the grid of a replaced disk', async (t) => {
  for (const old of range(9)) {
    const pool = new ModelPool('3x3', equalDisks(9, 30));
    range(12).forEach(() => pool.write());
    pool.add(30);
    pool.drain(old);
    pool.fill();
    t.equal(pool.countGrids(), 1);
  }
});

t.test('a segment written before the drain of a replaced disk joins the same grid', async (t) => {
  const pool = new ModelPool('3x3', equalDisks(9));
  pool.write();
  pool.add(128);
  pool.disks.splice(4, 1);
  pool.write();
  pool.drain(4);
  t.equal(pool.countGrids(), 1);
});

t.test('equal disks need few grids', async (t) => {
  for (const [count, grids] of [
    [9, 1],
    [10, 10],
    [12, 4],
    [18, 2],
    [27, 3],
  ]) {
    const pool = new ModelPool('3x3', equalDisks(count, 90));
    t.equal(pool.fill(), count * 10 * 4 * SHARD_BYTES, `${count} disks fill to the last shard`);
    t.equal(pool.countGrids(), grids);
  }
});

t.test('disks fill in proportion', async (t) => {
  const pool = new ModelPool(
    '3x3',
    range(16).map((disk) => 128 * (2 + (disk % 3))),
  );
  range(300).forEach(() => pool.write());
  const fills = pool.disks.map(fillOf);
  t.ok(Math.max(...fills) - Math.min(...fills) < 0.06, fills.join());
});

t.test('grids stay few while a pool that is 97% full is rewritten', async (t) => {
  const pool = new ModelPool(
    '3x3',
    range(16).map((disk) => 128 + 7 * disk),
  );
  const spareBytes = 0.03 * pool.capacityBytes();
  for (let step = 0; step < 3000; step++) {
    if (pool.capacityBytes() < spareBytes) pool.delete(step * 7919);
    else assert.ok(pool.write(SHARD_BYTES / (1 + (step % 3))));
  }
  t.ok(pool.countGrids() <= 16, `${pool.countGrids()} grids on 16 disks`);
});

t.test('a young pool spreads over all its disks', async (t) => {
  const pool = new ModelPool('3x3', equalDisks(12, 100_000));
  range(4).forEach(() => pool.write());
  t.ok(pool.disks.every((disk) => disk.usedBytes > 0));
});

t.test('unusable disks', async (t) => {
  const without = (count, unusable, groups) => {
    const pool = new ModelPool('3x3', equalDisks(count), groups);
    for (const number of unusable) pool.disk(number).usable = false;
    return pool;
  };
  t.same(without(10, [4]).write(), [0, 1, 2, 3, 5, 6, 7, 8, 9], 'are passed over');
  t.same(without(9, [0, 2, 6, 4]).write(), range(9), 'fill in while the rest decodes');
  t.equal(without(9, [0, 1, 3, 4]).write(), undefined, 'never cause a shuffle of n disks');
  t.ok(without(10, [0, 1, 3, 4, 9]).write(), 'are reseated when there are more');
  t.equal(without(12, range(9)).write(), undefined, 'cannot stand in for data');
  t.ok(without(12, range(4), inGroups(3, 4)).write(), 'may be a whole group');

  const pool = without(9, []);
  pool.disk(3).freeBytes = SHARD_BYTES - 1;
  t.equal(pool.write(), undefined, 'a usable disk without room is not one of them');
  t.equal(without(8, []).write(), undefined, 'nor is a disk that the pool lacks');
});

t.test('groups of a line or more lie along lines', async (t) => {
  const interleaved = range(9).map((disk) => `host${disk % 3}`);
  for (const [name, groups] of [
    ['3x3', interleaved],
    ['3x3', inGroups(3, 5)],
    ['3x3', inGroups(4, 3)],
    ['3x4', inGroups(3, 4)],
    ['3x4', inGroups(4, 3)],
    ['4x4', inGroups(5, 4)],
    ['3x3x3', inGroups(3, 9)],
    ['3x3x3', inGroups(9, 3)],
  ]) {
    const pool = new ModelPool(name, equalDisks(groups.length, 24), groups);
    pool.fill();
    const isLocal = (placement, position) =>
      pool.shape
        .linesThrough(position)
        .some((line) => new Set(line.map((at) => groups[placement[at]])).size === 1);
    for (const placement of placementsOf(pool)) {
      assert.ok(groups.every((group) => groupSafety(pool, placement, group) === 2));
      assert.ok(range(pool.shape.n).every((position) => isLocal(placement, position)));
    }
    t.ok(pool.grids.length > 0, `${name} on ${new Set(groups).size} groups`);
  }
});

t.test('other layouts survive the loss of a group', async (t) => {
  const ofSizes = (...sizes) => sizes.flatMap((size, group) => Array(size).fill(`host${group}`));
  for (const [name, groups, safety] of [
    ['5', inGroups(5, 2), 1],
    ['3x3', ofSizes(5, 4), 1],
    ['3x3', ofSizes(6, 6), 1],
    ['3x3', ofSizes(4, 4, 1), 1],
    ['3x3', ofSizes(8, 3, 2, 1), 2],
    ['3x3', [...ofSizes(6), ...Array(6).fill(null)], 2],
    ['4x4', ofSizes(6, 5, 5), 1],
    ['5x5', ofSizes(4, 4, 4, 4, 3, 3, 3), 2],
    ['3x3x3', ofSizes(14, 13), 1],
  ]) {
    const pool = new ModelPool(name, equalDisks(groups.length, 12), groups);
    pool.fill();
    const safeties = placementsOf(pool).flatMap((placement) =>
      [...new Set(groups)].filter(Boolean).map((group) => groupSafety(pool, placement, group)),
    );
    t.ok(safeties.length > 0 && Math.min(...safeties) >= safety, `${name}: ${groups.join()}`);
  }
});

t.test('a grid is not reused once its disks are put into groups that do not suit it', async (t) => {
  const pool = new ModelPool('3x3', equalDisks(9));
  const old = pool.write();
  [...'aababbccc'].forEach((group, number) => (pool.disk(number).group = group));
  t.equal(groupSafety(pool, old, 'a'), 1);
  const placement = pool.write();
  t.ok([...'abc'].every((group) => groupSafety(pool, placement, group) === 2));
});

t.test('safety goes before capacity', async (t) => {
  const pool = new ModelPool('3x3', [...equalDisks(10, 100), ...equalDisks(5, 6)], inGroups(3, 5));
  t.equal(pool.capacityBytes(), 10 * 4 * SHARD_BYTES);
  t.equal(pool.fill(), 10 * 4 * SHARD_BYTES);
});

/** The most segments that fit, by trying every choice of disks that `allows`. */
function bestByTrial(n, rooms, allows) {
  const choices = range(2 ** rooms.length)
    .map((bits) => range(rooms.length).filter((disk) => (bits >> disk) & 1))
    .filter((chosen) => chosen.length === n && allows(chosen));
  const known = new Map();
  const best = (left) => {
    if (!known.has(left.join())) {
      const after = (chosen) => left.map((room, disk) => room - Number(chosen.includes(disk)));
      const fitting = choices.filter((chosen) => chosen.every((disk) => left[disk] > 0));
      known.set(left.join(), Math.max(0, ...fitting.map((chosen) => 1 + best(after(chosen)))));
    }
    return known.get(left.join());
  };
  return best(rooms);
}

await checkProperty(
  t,
  'no choice of disks within the groups fits more segments',
  fc.property(fc.array(fc.nat(4), { minLength: 7, maxLength: 7 }), (sizes) => {
    const groups = ['a', 'a', 'a', 'b', 'b', 'c', null];
    for (const [name, limit] of [
      ['3', 1],
      ['2x2', 2],
    ]) {
      const pool = new ModelPool(name, sizes, groups);
      const allows = (chosen) =>
        groups.every((group) => chosen.filter((disk) => groups[disk] === group).length <= limit);
      const segments = pool.fill() / pool.shape.k / SHARD_BYTES;
      assert.equal(segments, bestByTrial(pool.shape.n, sizes, allows));
    }
  }),
  { numRuns: 40 },
);

await checkProperty(
  t,
  'any n disks with room will do, whatever their groups',
  fc.property(arbitraryPool({ grouped: true }), ({ shape, sizes, groups }) => {
    const pool = new ModelPool(shape, sizes, groups);
    assert.ok(pool.write());
    pool.disks.length = pool.shape.n;
    assert.ok(pool.write());
  }),
);

await checkProperty(
  t,
  'as few unusable disks as possible fill in, whenever enough disks are usable to decode',
  fc.property(
    arbitraryPool({ leastExtra: 1 }),
    fc.uniqueArray(fc.nat(19), { maxLength: 14, size: 'max' }),
    ({ shape, sizes }, broken) => {
      const pool = new ModelPool(shape, sizes);
      range(5).forEach(() => pool.write());
      for (const disk of pool.disks) disk.usable = !broken.includes(disk.number);
      const usable = total(pool.disks.map((disk) => Number(disk.usable)));

      const placement = pool.write();
      assert.equal(placement !== undefined, usable >= pool.shape.k);
      if (!placement) return;
      const missing = pool.positions(placement, (disk) => !disk.usable);
      assert.equal(missing.length, Math.max(0, pool.shape.n - usable));
    },
  ),
);
