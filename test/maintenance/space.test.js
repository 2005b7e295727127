import t from 'tap';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(300_000);

testPool(t, 'endless random overwrites stay within twice the live size', {}, async (t, fake) => {
  const { random } = fake;
  const bytes = await fake.put('file', 6 * MIB);
  const id = fake.idOf('file');
  const { store, journal } = fake.pool.layers;
  let mostBytes = 0;
  let longestJournal = 0;
  for (let count = 0; count < 3000; count++) {
    const piece = random.bytes(random.pick([4096, 32_768]));
    const offset = random.below(bytes.length - piece.length);
    piece.copy(bytes, offset);
    await fake.fs.files.write(id, offset, piece);
    if (count % 8 === 0) await fake.fs.sync();
    mostBytes = Math.max(mostBytes, fake.usedBytes);
    longestJournal = Math.max(longestJournal, journal.sizeBytes);
  }
  const allowanceBytes = 4 * store.segmentLimitBytes;
  t.ok(mostBytes <= (2 * bytes.length + allowanceBytes) * 2.25, `at most ${mostBytes} bytes`);
  t.ok(longestJournal <= 2 * store.segmentLimitBytes, `a journal of at most ${longestJournal}`);
  await fake.reopen();
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'deleted files have their space reclaimed in the background', {}, async (t, fake) => {
  const emptyBytes = fake.usedBytes;
  await fake.put('file', 10 * MIB);
  await fake.fs.sync();
  fake.remove('file');
  await fake.sleep(10_000);
  t.ok(fake.usedBytes - emptyBytes < MIB, `${fake.usedBytes - emptyBytes} bytes are left`);
});

testPool(t, 'compaction keeps shared bytes shared, and readers right', {}, async (t, fake) => {
  const bytes = await fake.put('source', 4 * MIB);
  await fake.fs.sync();
  const kept = bytes.subarray(MIB / 2, MIB / 2 + 600_000);
  for (let copy = 0; copy < 3; copy++) {
    await fake.fs.files.copy(
      fake.idOf('source'),
      MIB / 2,
      fake.create(`copy ${copy}`),
      0,
      kept.length,
    );
  }
  fake.remove('source');
  let isDone = false;
  const compacting = fake.pool.compact().finally(() => (isDone = true));
  let wrongReads = 0;
  while (!isDone) {
    wrongReads += Number(!(await fake.holds('copy 1', kept)));
    await fake.sleep(1);
  }
  t.ok((await compacting).freedBytes > 6 * MIB);
  t.equal(wrongReads, 0);
  t.ok(fake.usedBytes < 2 * kept.length * 2.25, `${fake.usedBytes} bytes hold three copies`);
});

/** Writes files until one is refused, and returns those that were not. */
async function fill(fake, prefix, sizeBytes) {
  const files = new Map();
  try {
    for (;;) {
      files.set(`${prefix} ${files.size}`, await fake.put(`${prefix} ${files.size}`, sizeBytes));
    }
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error;
  }
  await fake.fs.sync();
  return files;
}

testPool(
  t,
  'a full pool can still remove, repair and compact',
  { sizes: Array(9).fill(8 * MIB) },
  async (t, fake) => {
    const files = await fill(fake, 'file', 100_000);
    fake.inflict('wipe', 0, 2, 6);
    t.match(await fake.pool.fsck({ repair: true, quick: true }), { outcome: 'corrected' });
    for (const name of [...files.keys()].filter((_, at) => at % 3 === 0)) {
      fake.remove(name);
      files.delete(name);
    }
    const again = await fill(fake, 'again', 100_000);
    t.ok(
      again.size >= files.size / 3,
      `${again.size} files fit in the holes between ${files.size}`,
    );
    await fake.reopen();
    for (const [name, bytes] of [...files, ...again]) {
      if (!(await fake.holds(name, bytes))) t.fail(`${name} is wrong`);
    }
    t.match(fake.pool.status(), { state: 'healthy' });
  },
);

testPool(
  t,
  'a full pool gains room from one added disk',
  { shape: '2x3', sizes: Array(6).fill(16 * MIB) },
  async (t, fake) => {
    const files = await fill(fake, 'file', MIB / 2);
    await fake.pool.addDisks([{ path: fake.world.addDisk(16 * MIB) }]);
    const more = await fill(fake, 'more', MIB / 2);
    t.ok(more.size >= 0.8 * (files.size / 6), `${more.size} more files after ${files.size}`);
  },
);

testPool(t, 'one disk filled by something else does not stop writes', {}, async (t, fake) => {
  fake.inflict('full', 4);
  await fake.sleep(3000);
  const bytes = await fake.put('file', 3 * MIB);
  await fake.fs.sync();
  t.match(fake.pool.status(), { state: 'degraded', margin: { survives: 2 } });
  t.ok(await fake.holds('file', bytes));
});

testPool(
  t,
  'changes of mode cannot use up a full pool',
  { sizes: Array(9).fill(4 * MIB) },
  async (t, fake) => {
    const ids = Array.from({ length: 4000 }, (_, count) =>
      fake.create(String(count).padEnd(200, '.')),
    );
    const files = await fill(fake, 'file', MIB / 4);
    for (let pass = 0; pass < 30; pass++) {
      for (const id of ids) await fake.fs.attempt(() => fake.fs.setAttributes(id, { mode: pass }));
      await fake.fs.sync();
    }
    for (const name of files.keys()) fake.remove(name);
    await fake.reopen();
    t.ok(await fake.holds('again', await fake.put('again', MIB)));
  },
);

testPool(
  t,
  'rm frees space on disks that something else has filled to the brim',
  {},
  async (t, fake) => {
    await fake.put('file', 4 * MIB);
    await fake.reopen();
    await fake.sleep(3000);
    for (const { disk } of fake.world.backends.values()) disk.sizeBytes = disk.usedBytes;
    await fake.sleep(3000);
    await t.rejects(fake.put('refused', 10), { code: 'ENOSPC' });
    fake.remove('file');
    await fake.fs.sync();
    await fake.sleep(5000);
    t.ok(fake.usedBytes < 2 * MIB, `${fake.usedBytes} bytes are left`);
  },
);

testPool(
  t,
  'compaction does not trade a whole segment for one without the disks that are away',
  {},
  async (t, fake) => {
    const bytes = await fake.put('kept', 200_000);
    await fake.put('junk', 600_000);
    await fake.reopen();
    fake.inflict('vanish', 0, 1, 3);
    await fake.sleep(3000);
    fake.remove('junk');
    await fake.sleep(10_000);
    await fake.pool.close();
    fake.world.cureAll();
    fake.inflict('wipe', 4);
    await fake.open();
    t.ok(await fake.holds('kept', bytes));
  },
);
