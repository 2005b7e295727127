import assert from 'node:assert/strict';
import t from 'tap';
import {
  arbitraryPool,
  equalDisks,
  ModelPool,
  range,
  SHARD_BYTES,
  total,
} from '../support/model-pool.js';
import { checkProperty, fc } from '../support/property.js';

/**
 * The best capacity in bytes: k times the greatest d for which the disks, giving at most d each,
 * give n times d.
 */
function bestBytes({ n, k }, sizes) {
  const descending = sizes.toSorted((a, b) => b - a);
  const depths = range(n).map((large) => total(descending.slice(large)) / (n - large));
  return Math.min(...depths) * k * SHARD_BYTES;
}

/** Generates a cycle of segment sizes, most of them full and some far smaller. */
const segmentSizes = fc
  .array(fc.constantFrom(1, 1, 1, 0.5, 0.125, 1 / 64), { minLength: 1, maxLength: 7 })
  .map((shares) => [1, ...shares].map((share) => share * SHARD_BYTES));

function cycling(values) {
  let next = 0;
  return () => values[next++ % values.length];
}

const percent = (share) => `${(100 * share).toFixed(1)}%`;

t.test('mixed sizes', async (t) => {
  const [shares, gridsPerDisk] = [[], []];
  await checkProperty(
    t,
    'nearly the best capacity is written, on few grids',
    fc.property(arbitraryPool(), segmentSizes, ({ shape, sizes }, segmentBytes) => {
      const pool = new ModelPool(shape, sizes);
      const best = bestBytes(pool.shape, sizes);
      assert.ok(Math.abs(pool.capacityBytes() - best) <= pool.shape.k);
      shares.push(pool.fill(cycling(segmentBytes)) / best);
      gridsPerDisk.push(pool.countGrids() / sizes.length);
      assert.ok(shares.at(-1) >= 0.98, `share ${shares.at(-1)}`);
      assert.ok(gridsPerDisk.at(-1) <= 2, `${pool.countGrids()} grids`);
    }),
    { numRuns: 20 },
  );
  t.comment(`least share of the best capacity: ${percent(Math.min(...shares))}`);
  t.comment(`grids per disk: mean ${(total(gridsPerDisk) / gridsPerDisk.length).toFixed(2)}`);
  t.comment(`grids per disk: most ${Math.max(...gridsPerDisk).toFixed(2)}`);
});

for (const [name, mostUnusable] of [
  ['groups', 0],
  ['groups and unusable disks', 4],
]) {
  t.test(name, async (t) => {
    const errors = [];
    await checkProperty(
      t,
      `capacity predicts what is written, with ${name}`,
      fc.property(
        fc.oneof(arbitraryPool({ grouped: true }), arbitraryPool()),
        fc.uniqueArray(fc.nat(11), { maxLength: mostUnusable }),
        segmentSizes,
        ({ shape, sizes, groups }, unusable, segmentBytes) => {
          const pool = new ModelPool(shape, sizes, groups);
          range(20).forEach(() => pool.write());
          for (const disk of pool.disks) disk.usable = !unusable.includes(disk.number);
          const predicted = pool.capacityBytes();
          const written = pool.fill(cycling(segmentBytes));
          errors.push(Math.abs(predicted - written) / Math.max(1, written));
          assert.ok(errors.at(-1) <= 0.05, `predicted ${predicted}, wrote ${written}`);
        },
      ),
      { numRuns: 20 },
    );
    t.comment(`greatest error: ${percent(Math.max(...errors))}`);
  });
}

t.test('capacity foresees which disks of a group fill first', async (t) => {
  const groups = ['a', null, null, 'b', 'c', 'c', 'd'];
  const pool = new ModelPool('5', [372, 489, 456, 209, 207, 167, 206], groups);
  pool.disk(3).usable = false;
  const predicted = pool.capacityBytes();
  t.ok(Math.abs(predicted / pool.fill() - 1) <= 0.02);
});

t.test('edges', async (t) => {
  t.equal(new ModelPool('3x3', []).capacityBytes(), 0, 'no disks');
  t.equal(new ModelPool('3x3', equalDisks(8)).capacityBytes(), 0, 'too few disks');
  t.equal(new ModelPool('3x3', [-1, ...equalDisks(8)]).capacityBytes(), 0, 'an overdrawn reserve');

  const huge = new ModelPool('3x3', equalDisks(256, 9 * 2 ** 21));
  t.equal(huge.capacityBytes(), 256 * 4 * 2 ** 41, '256 disks of 18 TiB');

  const pool = new ModelPool('3x3', equalDisks(9));
  for (const number of [0, 1, 3]) pool.disk(number).usable = false;
  t.equal(pool.capacityBytes(), 128 * 4 * SHARD_BYTES, 'unusable disks count');
  pool.disk(4).usable = false;
  t.equal(pool.capacityBytes(), 0, 'until nothing could be decoded');
});
