import t from 'tap';
import { ioError } from '../simulator/fake-disk.js';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(240_000);

testPool(t, 'an idle pool has committed within a second', {}, async (t, fake) => {
  const bytes = await fake.put('file', 5000);
  await fake.sleep(1000);
  fake.crash();
  await fake.open();
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'a busy pool has committed within five seconds', {}, async (t, fake) => {
  const bytes = await fake.put('file', 5000);
  for (let tenth = 0; tenth < 50; tenth++) {
    fake.create(`other ${tenth}`);
    await fake.sleep(100);
  }
  fake.crash();
  await fake.open();
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'one round of syncs serves all who wait', {}, async (t, fake) => {
  await fake.put('first', 10);
  await fake.fs.sync();
  const syncs = [];
  fake.world.onWrite = (what) => what.startsWith('sync') && syncs.push(what);
  await Promise.all([1, 2, 3, 4].map((n) => (fake.create(`file ${n}`), fake.fs.sync())));
  t.equal(syncs.length, 9);
});

testPool(t, 'a slow first commit does not end its journal segment', {}, async (t, fake) => {
  fake.pool.startMaintenance({ rebuildAfterMs: null, scrubEveryMs: null });
  await fake.sleep(10_000);
  const { committer, journal } = fake.pool.layers;
  const sync = () => fake.sleep(3000);
  const restore = fake.tamper(0, (name) => (name.endsWith('.shard') ? { sync } : {}));
  fake.create('first');
  committer.emit('commit');
  await fake.fs.sync();
  restore();
  const { segment } = journal.head;
  await fake.sleep(100);
  fake.create('second');
  await fake.fs.sync();
  t.equal(journal.head.segment, segment);
});

testPool(t, 'an idle pool writes nothing', {}, async (t, fake) => {
  fake.pool.startMaintenance({ rebuildAfterMs: 0, scrubEveryMs: null });
  await fake.put('file', MIB);
  await fake.sleep(10_000);
  const writes = [];
  fake.world.onWrite = (what) => writes.push(what);
  await fake.get('file');
  await fake.sleep(600_000);
  t.same(writes, []);
});

testPool(t, 'writes go on with five disks lost, if they can be decoded', {}, async (t, fake) => {
  fake.inflict('vanish', 2, 5, 6, 7, 8);
  const bytes = await fake.put('file', MIB);
  await fake.fs.sync();
  await fake.reopen();
  t.ok(await fake.holds('file', bytes));
  t.match(fake.pool.status(), { state: 'degraded', margin: { survives: 0 } });
});

for (const [fault, code] of [
  ['eio', 'EIO'],
  ['full', 'ENOSPC'],
]) {
  testPool(
    t,
    `a write that fails with ${code} is reported, kept and made again`,
    {},
    async (t, fake) => {
      const old = await fake.put('old', MIB);
      await fake.fs.sync();
      const bytes = await fake.put('new', 5 * MIB);
      fake.inflict(fault, 0, 1, 3, 4);
      await fake.sleep(4000);
      t.throws(() => fake.fs.assertCommitting(), { code }, 'close hears of it');
      await t.rejects(fake.fs.sync(), { code }, 'and fsync');
      t.throws(() => fake.create('more'), { code }, 'nothing more is taken');
      t.equal(fake.events('writes-stalled').length, 1);

      fake.world.cureAll();
      await fake.sleep(10_000);
      t.equal(fake.events('writes-resumed').length, 1);
      fake.crash();
      await fake.open();
      t.ok(await fake.holds('old', old));
      t.ok(await fake.holds('new', bytes));
    },
  );
}

testPool(t, 'closing says so when changes are lost', {}, async (t, fake) => {
  await fake.put('file', 100);
  fake.inflict('eio', 0, 1, 3, 4);
  await t.rejects(fake.pool.close(), { code: 'commit-failed' });
});

for (const fault of ['hang', 'crawl']) {
  testPool(t, `a disk that would ${fault} holds nothing up for long`, {}, async (t, fake) => {
    const { clock } = fake.world;
    const bytes = await fake.put('file', 3 * MIB);
    await fake.fs.sync();
    fake.inflict(fault, fake.segmentOf('file').placement[0]);
    let startMs = clock.nowMs;
    t.ok(await fake.holds('file', bytes));
    t.ok(clock.nowMs - startMs < 1000, 'a read goes round it');

    startMs = clock.nowMs;
    for (let count = 0; count < 50; count++) {
      await fake.put(`small ${count}`, 100);
      await fake.fs.sync();
    }
    t.ok(clock.nowMs - startMs < 30_000, `50 fsyncs took ${clock.nowMs - startMs} simulated ms`);
    await fake.pool.close();
  });
}

testPool(t, 'ids are not used again after a crash', {}, async (t, fake) => {
  fake.create('kept');
  await fake.fs.sync();
  const lostId = fake.create('lost');
  await fake.put('streamed', 3 * MIB);
  await fake.sleep(100);
  const lostSegment = fake.segmentOf('streamed').id;
  fake.pool.abandon();
  await fake.open();
  t.equal(fake.idOf('lost'), undefined);
  t.ok(fake.create('next') > lostId);
  await fake.put('later', 3 * MIB);
  t.ok(fake.segmentOf('later').id > lostSegment);
});

testPool(
  t,
  'a commit that keeps failing fills neither the disks nor memory',
  {},
  async (t, fake) => {
    for (let count = 0; count < 200; count++) await fake.put(`file ${count}`, 100);
    const failSyncs = () => ({ sync: () => Promise.reject(ioError('EIO')) });
    const cures = [0, 1, 3, 4].map((disk) => fake.tamper(disk, failSyncs));
    await fake.sleep(20_000);
    const [usedBytes, pending] = [fake.usedBytes, fake.index.log.pendingCount];
    await fake.sleep(300_000);
    t.ok(fake.usedBytes <= usedBytes + MIB / 4, `${fake.usedBytes} bytes after ${usedBytes}`);
    t.ok(
      fake.index.log.pendingCount < pending + 200,
      `${fake.index.log.pendingCount} changes after ${pending}`,
    );
    for (const cure of cures) cure();
    await fake.reopen();
    t.equal((await fake.get('file 199')).length, 100);
  },
);

testPool(
  t,
  'a shard that fails during a commit is on record when fsync returns',
  {},
  async (t, fake) => {
    await fake.put('first', 10);
    await fake.fs.sync();
    const cure = fake.tamper(4, () => ({ sync: () => Promise.reject(ioError('EIO')) }));
    await fake.put('file', MIB);
    await fake.fs.sync();
    fake.crash();
    cure();
    await fake.open();
    t.match(fake.pool.status(), { state: 'degraded', margin: { survives: 2 } });
  },
);

testPool(
  t,
  'a disk that hangs on its shards does not keep the pool from opening',
  {},
  async (t, fake) => {
    const bytes = await fake.put('file', MIB);
    await fake.fs.sync();
    fake.crash();
    fake.tamper(8, (name) => name.endsWith('.shard') && { read: () => new Promise(() => {}) });
    await fake.open();
    t.ok(await fake.holds('file', bytes));
  },
);

testPool(t, 'a run that is half placed shares no memory with its segment', {}, async (t, fake) => {
  const { store } = fake.pool.layers;
  let begun = 0;
  store.begin = (cellBlocks) => {
    if (++begun === 2) throw store.refusal();
    return Object.getPrototypeOf(store).begin.call(store, cellBlocks);
  };
  const id = fake.create('file');
  const bytes = fake.random.bytes(2 * MIB);
  fake.fs.files.write(id, 0, bytes);
  fake.pool.layers.flusher.flush();
  const held = store.writers[0].held[0].bytes;
  const before = Buffer.from(held);
  fake.fs.files.write(id, 0, bytes.fill(7, 0, 1000).subarray(0, 1000));
  t.ok(held.equals(before));
  await fake.reopen();
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'a write is not tried again once its caller has left', {}, async (t, fake) => {
  const id = fake.create('file');
  const caller = { isAbandoned: false };
  t.throws(() => fake.index.reportDamage('a test says so'));
  const write = fake.fs.attempt(() => fake.fs.files.write(id, 0, Buffer.from('late'), caller));
  caller.isAbandoned = true;
  await t.rejects(write, { code: 'EINTR' });
  t.equal(fake.fs.stat(id).size, 0);
});
