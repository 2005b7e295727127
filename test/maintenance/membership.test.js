import t from 'tap';
import { Shape } from '../../dist/code/shape.js';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(240_000);

const groups = ['a', 'b', 'c', 'a', 'b', 'c', 'a', 'b', 'c'];

testPool(t, 'a single disk is repaired from inside its own group', { groups }, async (t, fake) => {
  await fake.put('file', 6 * MIB);
  await fake.reopen();
  fake.inflict('wipe', 4);
  const bytesRead = () => fake.pool.layers.diskSet.all.map(({ health }) => health.bytesRead);
  const before = bytesRead();
  t.match(await fake.pool.fsck({ repair: true, quick: true }), { outcome: 'corrected' });
  t.same(
    bytesRead().flatMap((bytes, disk) => (bytes > before[disk] ? [disk] : [])),
    [1, 7],
  );
});

const sizes = [8, 8, 12, 16, 16, 20, 24, 24].map((mib) => mib * MIB);

testPool(
  t,
  'df predicts what disks of mixed sizes will take',
  { shape: '2x3', sizes },
  async (t, fake) => {
    const { freeBytes } = fake.fs.usage();
    const piece = fake.random.bytes(MIB / 4);
    const id = fake.create('file');
    let writtenBytes = 0;
    await t.rejects(
      async () => {
        for (; ; writtenBytes += piece.length) {
          await fake.fs.attempt(() => fake.fs.files.write(id, writtenBytes, piece));
        }
      },
      { code: 'ENOSPC' },
    );
    await fake.fs.sync();
    t.ok(Math.abs(writtenBytes / freeBytes - 1) < 0.05, `${writtenBytes} of ${freeBytes} promised`);
    t.match(fake.pool.status(), { state: 'healthy' });
  },
);

testPool(
  t,
  'a reshape needs no room for a second copy',
  { shape: '2x2', sizes: Array(6).fill(8 * MIB) },
  async (t, fake) => {
    const bytes = await fake.put('file', Math.floor(fake.fs.usage().freeBytes * 0.85));
    await fake.pool.reshape(Shape.parse('2x3'));
    await fake.reopen();
    t.same(new Set(fake.index.segments.grids().map(({ shape }) => shape.name)), new Set(['2x3']));
    t.ok(await fake.holds('file', bytes));
  },
);

testPool(
  t,
  'a change that cannot finish is refused first, with the numbers',
  { shape: '4', sizes: Array(5).fill(8 * MIB) },
  async (t, fake) => {
    await fake.put('file', Math.floor(fake.fs.usage().freeBytes * 0.95));
    await fake.reopen();
    await fake.sleep(5000);
    fake.world.onWrite = (what) => t.fail(what);
    const { pool } = fake;
    await t.rejects(pool.reshape(Shape.parse('3x3')), {
      message: /needs 9 disks, and the pool has 5/,
    });
    await t.rejects(pool.reshape(Shape.parse('2x2')), {
      message: /holds [\d.]+ MiB.*room for [\d.]+ MiB/,
    });
    await t.rejects(pool.removeDisk('/disk/0'), {
      message: /holds [\d.]+ MiB.*lack room for [\d.]+ MiB/,
    });
    await t.rejects(pool.replaceDisk('/disk/0', fake.world.addDisk(MIB)), {
      code: 'too-little-room',
    });
  },
);

testPool(
  t,
  'a daemon finishes a removal that a crash cut short',
  { sizes: Array(10).fill(64 * MIB) },
  async (t, fake) => {
    const bytes = await fake.put('file', 8 * MIB);
    await fake.fs.sync();
    await new Promise((resolve) => {
      fake.pool
        .removeDisk('/disk/0', { onProgress: ({ doneBytes }) => doneBytes > 0 && resolve() })
        .catch(() => {});
    });
    fake.crash();
    await fake.open();
    t.match(fake.pool.status().disks[0], { path: '/disk/0', leaving: true });
    fake.pool.startMaintenance({ rebuildAfterMs: null, scrubEveryMs: null });
    await fake.sleep(30_000);
    t.equal(fake.pool.status().disks.length, 9);
    t.equal(fake.backend(0).disk.names.size, 0, 'and the disk is left empty');
    t.ok(await fake.holds('file', bytes));
  },
);
