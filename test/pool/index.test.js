import fs from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import t from 'tap';
import { recoverPool } from '../../dist/pool/recover.js';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(240_000);

const indexPath = (fake) => join(fake.world.poolDir, 'index.db');

const EDITS = {
  'a deleted extent': 'DELETE FROM extents',
  'a changed size': 'UPDATE inodes SET size = 1 WHERE size > 0',
  'a changed name': `UPDATE names SET name = x'78'`,
  'a copied row': 'INSERT INTO names SELECT 5, name, inode, slot, checksum FROM names',
  'a dropped table': 'DROP TABLE xattrs',
};

for (const [name, sql] of Object.entries(EDITS)) {
  testPool(t, `an index with ${name} is rebuilt`, {}, async (t, fake) => {
    const bytes = await fake.put('file', 10_000);
    await fake.pool.close();
    new Sqlite(indexPath(fake)).exec(sql).close();
    await fake.open();
    t.equal(fake.events('index-rebuilt').length, 1);
    t.ok(await fake.holds('file', bytes));
  });
}

testPool(
  t,
  'commits of every length around the end of a stripe can be replayed',
  { shape: '2' },
  async (t, fake) => {
    const bytes = fake.random.bytes(4100);
    const id = fake.create('file');
    for (let length = 3700; length <= bytes.length; length += 5) {
      await fake.fs.files.write(id, 0, bytes.subarray(0, length));
      await fake.fs.sync();
      const { problems } =
        length % 25 === 0 ? await fake.pool.fsck({ repair: false, quick: false }) : {};
      if (problems?.length) t.fail(problems[0].message);
    }
    await fake.pool.close();
    fs.rmSync(indexPath(fake));
    await fake.open();
    t.ok(await fake.holds('file', bytes));
  },
);

/** Corrupts the open index without its knowledge, as bit rot in a page would. */
function rot(fake, sql) {
  fake.index.rows.query(`${sql} RETURNING 1`);
  fake.index.inodes.forgetCached();
  fake.index.extents.forgetCached();
}

testPool(
  t,
  'damage found while open is repaired, and pending changes are kept',
  {},
  async (t, fake) => {
    const old = await fake.put('old', 10_000);
    await fake.fs.sync();
    const pending = await fake.put('pending', 10_000);
    rot(fake, 'UPDATE extents SET start = start + 1');
    t.ok(await fake.holds('old', old));
    t.equal(fake.events('index-rebuilt').length, 1);
    await fake.reopen();
    t.ok(await fake.holds('pending', pending));
  },
);

testPool(t, 'damage under a row that is replaced later is repaired', {}, async (t, fake) => {
  const id = fake.create('file');
  await fake.fs.sync();
  fake.index.rows.query('UPDATE inodes SET gid = 9 RETURNING 1');
  fake.fs.setAttributes(id, { uid: 8 });
  await fake.fs.sync();
  t.equal(fake.events('index-rebuilt').length, 1);
  fake.create('another');
  await fake.reopen();
  t.match(fake.fs.stat(id), { uid: 8, gid: 0 });
});

const SHRINKINGS = {
  truncate: (fake, id) => fake.fs.setAttributes(id, { size: 50_000 }),
  unlink: (fake) => fake.remove('file'),
  'rename over it': (fake) => fake.fs.names.rename(1, Buffer.from('other'), 1, Buffer.from('file')),
};

for (const [name, shrink] of Object.entries(SHRINKINGS)) {
  testPool(t, `${name}, undone by damage, drops no buffered byte`, {}, async (t, fake) => {
    const stored = await fake.put('file', 100_000);
    fake.create('other');
    await fake.fs.sync();
    const [id, buffered] = [fake.idOf('file'), fake.random.bytes(20_000)];
    await fake.fs.files.write(id, stored.length, buffered);
    // The segment's row is first read as the operation ends.
    rot(fake, 'UPDATE segments SET checksum = checksum + 1');
    fake.index.segments.forgetCached();
    fake.pool.layers.admission.hasRoomFor = () => true;
    t.throws(() => shrink(fake, id), { name: 'IndexDamagedError' });
    t.ok(await fake.holds('file', Buffer.concat([stored, buffered])));
    shrink(fake, id);
    await fake.reopen();
    t.match(await fake.pool.fsck({ repair: false, quick: false }), { outcome: 'clean' });
  });
}

testPool(t, 'a bad index never becomes a checkpoint', {}, async (t, fake) => {
  const bytes = await fake.put('file', 10_000);
  await fake.fs.sync();
  rot(fake, 'DELETE FROM names');
  await fake.pool.compact();
  await fake.pool.close();
  fs.rmSync(indexPath(fake));
  await fake.open();
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'no shard is deleted because of a bad index', {}, async (t, fake) => {
  const bytes = await fake.put('file', 3 * MIB);
  await fake.reopen();
  rot(fake, `DELETE FROM segments WHERE id = ${fake.segmentOf('file').id}`);
  fake.index.segments.forgetCached();
  fake.pool.startMaintenance({ rebuildAfterMs: null, scrubEveryMs: null });
  await fake.sleep(10_000);
  t.equal(fake.events('index-rebuilt').length, 1);
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'a large index is trusted only while its seal matches', {}, async (t, fake) => {
  const value = fake.random.bytes(60_000);
  for (let count = 0; count < 300; count++) {
    fake.fs.xattrs.set(fake.create(`file ${count}`), Buffer.from('user.big'), value);
  }
  await fake.reopen();
  await fake.pool.close();
  t.ok(fs.existsSync(join(fake.world.poolDir, 'index.seal')));
  t.same(fake.events('index-rebuilt'), []);
  new Sqlite(indexPath(fake)).exec('DELETE FROM names WHERE slot % 2').close();
  await fake.open();
  t.equal(fake.fs.names.list(1, 0, 1000).length, 300);
});

testPool(t, 'an index ahead of the disks is set aside, with an alert', {}, async (t, fake) => {
  const bytes = await fake.put('early', 100);
  await fake.reopen();
  fake.world.rememberDisks();
  await fake.put('late', 100);
  await fake.pool.close();
  fake.inflict('stale', 0, 1, 2, 3, 4, 5, 6, 7, 8);
  await fake.open();
  t.match(fake.events('index-rebuilt'), [{ message: /ahead of the disks/ }]);
  t.ok(await fake.holds('early', bytes));
  t.equal(fake.idOf('late'), undefined);
  t.ok(fs.existsSync(`${indexPath(fake)}.ahead`));
});

testPool(t, 'a pool whose journal is lost does not open as empty', {}, async (t, fake) => {
  await fake.put('file', 100);
  await fake.pool.close();
  fake.inflict('wipe', 0, 1, 3, 4);
  fs.rmSync(indexPath(fake));
  await t.rejects(fake.open(), { code: 'pool-unreadable' });
  await t.rejects(fake.open({ salvage: true }), { code: 'pool-unreadable' });
});

testPool(
  t,
  'the stale half of a mirror is not served in place of the other',
  { shape: '2' },
  async (t, fake) => {
    const { world } = fake;
    fake.inflict('vanish', 1);
    const bytes = await fake.put('on disk 0', 100);
    await fake.pool.close();
    world.cureAll();
    fake.inflict('vanish', 0);
    await t.rejects(fake.open(), { code: 'pool-unreadable' });

    await recoverPool(world.poolDir, ['/disk/1'], world.notify, world.host);
    t.equal(fake.events('pool-doubtful').length, 1, 'recover goes on, with a warning');
    await fake.open();
    await fake.put('on disk 1', 100);
    await fake.pool.close();

    world.cureAll();
    const withBoth = recoverPool(world.poolDir, ['/disk/0', '/disk/1'], world.notify, world.host);
    await t.rejects(withBoth, { code: 'pool-forked' }, 'the two histories are never mixed');
    await recoverPool(world.poolDir, ['/disk/0'], world.notify, world.host);
    await fake.open();
    t.ok(await fake.holds('on disk 0', bytes), 'and either can still be had');
  },
);

testPool(t, 'an extent that vanishes under a mount is not read as zeros', {}, async (t, fake) => {
  const bytes = await fake.put('file', 10_000);
  await fake.fs.sync();
  rot(fake, 'DELETE FROM extents');
  t.ok(await fake.holds('file', bytes));
});

testPool(
  t,
  'a rebuild that fails is shown, and made again when the disks return',
  {},
  async (t, fake) => {
    fake.pool.startMaintenance({ rebuildAfterMs: null, scrubEveryMs: null });
    await fake.put('synced', 100);
    await fake.fs.sync();
    const bytes = await fake.put('pending', 100);
    fake.inflict('vanish', 0, 1, 3, 4);
    t.throws(() => fake.index.reportDamage('a test says so'));
    await fake.sleep(5000);
    t.match(fake.pool.status(), {
      state: 'damaged',
      disks: [{ state: 'offline' }],
      writeProblem: /cannot be rebuilt/,
    });
    fake.world.cureAll();
    await fake.sleep(30_000);
    await fake.reopen();
    t.ok(await fake.holds('pending', bytes));
  },
);
