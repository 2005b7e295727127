// Small files go to the disks once they fill a run together, and do not wait for a commit.
import t from 'tap';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(240_000);

const FILE_BYTES = 10_000;

async function putFiles(fake, totalBytes, files = new Map()) {
  for (let count = Math.ceil(totalBytes / FILE_BYTES); count > 0; count--) {
    const name = `file ${files.size}`;
    files.set(name, await fake.put(name, FILE_BYTES));
  }
  return files;
}

async function wrongAmong(fake, files) {
  const wrong = [];
  for (const [name, bytes] of files) if (!(await fake.holds(name, bytes))) wrong.push(name);
  return wrong;
}

testPool(
  t,
  'small files are written before the commit, and read back meanwhile',
  {},
  async (t, fake) => {
    const { committer, writeBuffer } = fake.pool.layers;
    const commits = committer.count;
    const files = await putFiles(fake, 5 * MIB);
    await fake.sleep(100);
    t.equal(committer.count, commits);
    t.ok(fake.usedBytes > 8 * MIB, 'two runs are on the disks, with their parity');
    t.ok(writeBuffer.dirtyBytes < 2 * MIB, 'and their memory is free');
    t.same(await wrongAmong(fake, files), []);
    await fake.reopen();
    t.same(await wrongAmong(fake, files), []);
  },
);

testPool(t, 'a packed file that is changed keeps its other bytes', {}, async (t, fake) => {
  const id = fake.create('mixed');
  const bytes = fake.random.bytes(300_000);
  await fake.fs.files.write(id, 0, bytes.subarray(0, 5000));
  await fake.fs.files.write(id, 100_000, bytes.subarray(100_000));
  await putFiles(fake, 3 * MIB);
  bytes.fill(7, 1000, 100_000);
  await fake.fs.files.write(id, 1000, bytes.subarray(1000, 100_000));
  t.ok(await fake.holds('mixed', bytes));
  await fake.reopen();
  t.ok(await fake.holds('mixed', bytes));
  t.match(await fake.pool.fsck({ repair: false, quick: false }), { outcome: 'clean' });
});

testPool(t, 'files that are deleted at once are never written', {}, async (t, fake) => {
  const kept = await fake.put('kept', FILE_BYTES);
  for (let count = 0; count < 1000; count++) {
    await fake.put('scratch', FILE_BYTES);
    fake.remove('scratch');
  }
  t.ok(fake.pool.layers.writeBuffer.dirtyBytes < 3 * MIB, 'nor does their memory pile up');
  await fake.reopen();
  t.ok(await fake.holds('kept', kept));
  t.ok(fake.usedBytes < 3 * MIB);
});

for (const fault of ['eio', 'vanish']) {
  testPool(t, `small files survive the fault "${fault}" on too many disks`, {}, async (t, fake) => {
    const files = await putFiles(fake, MIB);
    fake.inflict(fault, 0, 1, 3, 4);
    await putFiles(fake, 4 * MIB, files);
    await t.rejects(fake.fs.sync(), { code: 'EIO' });
    t.same(await wrongAmong(fake, files), []);
    fake.world.cureAll();
    await fake.sleep(20_000);
    fake.crash();
    await fake.open();
    t.same(await wrongAmong(fake, files), []);
  });
}

testPool(
  t,
  'small files stay dirty if the index fails while they are packed',
  {},
  async (t, fake) => {
    await fake.put('old', 100);
    await fake.fs.sync();
    const files = await putFiles(fake, MIB);
    fake.index.extents.insert = () => {
      delete fake.index.extents.insert;
      fake.index.reportDamage('a test says so');
    };
    await putFiles(fake, 2 * MIB, files);
    await fake.reopen();
    t.equal(fake.events('index-rebuilt').length, 1);
    t.same(await wrongAmong(fake, files), []);
  },
);
