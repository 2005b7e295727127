// Whose fault a slow or failed call is, on the simulator's disks and clock.
import t from 'tap';
import { ioError } from '../simulator/fake-disk.js';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(240_000);

const MAINTENANCE = { rebuildAfterMs: 600_000, scrubEveryMs: null };
const TEN_DISKS = { sizes: Array(10).fill(64 * MIB) };
const NO_ERRORS = { read: 0, write: 0, checksum: 0 };

const wakeCounts = (fake) => [...fake.world.backends.values()].map(({ wakeCount }) => wakeCount);

/** A pool under a daemon, with one file that has to be read from the disks. */
async function withFile(fake, sizeBytes = 3 * MIB, options = {}) {
  const bytes = await fake.put('file', sizeBytes);
  await fake.reopen(options);
  fake.pool.startMaintenance(MAINTENANCE);
  return bytes;
}

async function elapsedMs(fake, work) {
  const startMs = fake.world.clock.nowMs;
  await work();
  return fake.world.clock.nowMs - startMs;
}

async function putSynced(fake, name, sizeBytes = MIB) {
  const bytes = await fake.put(name, sizeBytes);
  await fake.fs.sync();
  return bytes;
}

function assertNobodyBlamed(t, fake) {
  const { state, disks } = fake.pool.status();
  t.strictSame(fake.world.events, []);
  t.equal(state, 'healthy');
  t.match(disks, Array(disks.length).fill({ errors: NO_ERRORS, failing: false }));
}

for (const [call, limitMs] of [
  ['ping', 10_000],
  ['condition', 125_000],
]) {
  const title = `a server that stops at a probe's ${call} is hung within ${limitMs / 1000} s`;
  testPool(t, title, {}, async (t, fake) => {
    await withFile(fake);
    await fake.world.clock.sleep(30_000);
    const [backend] = fake.world.backends.values();
    backend[call] = () => new Promise(() => {});
    await fake.world.clock.sleep(limitMs / 2 - 1000);
    t.equal(fake.pool.status().disks[0].state, 'online');
    await fake.world.clock.sleep(limitMs / 2 + 1000);
    t.equal(fake.pool.status().disks[0].state, 'hung');
  });
}

for (const [name, shape, firstMs, staggerMs] of [
  ['one after another', '3x3', 13_000, 13_000],
  ['at 8 s, 11 s and so on', '3x3', 8000, 3000],
  ['all at 25 s', '5', 25_000, 0],
]) {
  for (const isBehindServer of [false, true]) {
    const title = `disks wake ${name}${isBehindServer ? ', behind a server' : ''}, and nothing is blamed`;
    testPool(t, title, { shape }, async (t, fake) => {
      for (const backend of fake.world.backends.values()) backend.isBehindServer = isBehindServer;
      const bytes = await withFile(fake);
      await fake.world.doze(firstMs, staggerMs);
      t.ok((await elapsedMs(fake, () => putSynced(fake, 'new', 5 * MIB))) >= firstMs);
      await fake.world.doze(firstMs, staggerMs);
      t.ok(await fake.holds('file', bytes));
      await fake.world.doze(firstMs, staggerMs);
      await fake.reopen();
      assertNobodyBlamed(t, fake);
    });
  }
}

testPool(t, 'a disk that wakes late every time is not failing or crawling', {}, async (t, fake) => {
  const bytes = await withFile(fake, MIB);
  for (let round = 0; round < 30; round++) {
    await fake.sleep(60_000);
    fake.backend(fake.segmentOf('file').placement[0]).sleep(10_000);
    await (round < 10 ? putSynced(fake, `file ${round}`, 10) : fake.holds('file', bytes));
  }
  t.equal(Math.max(...wakeCounts(fake)), 30);
  assertNobodyBlamed(t, fake);
});

testPool(t, 'an idle pool wakes no disk, and a short read wakes one', {}, async (t, fake) => {
  await withFile(fake, 17 * MIB);
  await fake.world.doze(10_000, 0);
  await fake.sleep(1_000_000);
  t.strictSame(wakeCounts(fake), Array(9).fill(0));
  await fake.fs.files.read(fake.idOf('file'), 5000, Buffer.alloc(4096));
  await fake.sleep(60_000);
  t.strictSame(wakeCounts(fake).sort(), [0, 0, 0, 0, 0, 0, 0, 0, 1]);
});

for (const [diskTimeoutMs, expectedMs] of [
  [30_000, 30_000],
  [undefined, 120_000],
]) {
  const title = `a disk that never wakes is gone round after ${expectedMs} ms`;
  testPool(t, title, {}, async (t, fake) => {
    await withFile(fake, MIB, { diskTimeoutMs });
    await fake.sleep(15_000);
    fake.backend(0).sleep(1e9);
    const waitedMs = await elapsedMs(fake, () => putSynced(fake, 'new'));
    t.ok(waitedMs >= expectedMs && waitedMs < expectedMs + 3000, `it waited ${waitedMs} ms`);
    t.match(fake.events('disk-lost'), [{ disk: '/disk/0' }]);
    t.match(fake.pool.status().disks[0], { state: 'hung', errors: NO_ERRORS });
  });
}

testPool(
  t,
  'a busy disk that hangs is gone round, though probes are answered',
  {},
  async (t, fake) => {
    const bytes = await withFile(fake);
    const never = () => new Promise(() => {});
    const disk = fake.segmentOf('file').placement[0];
    await putSynced(fake, 'before');
    await fake.pool.layers.committer.closeSegments();
    fake.tamper(disk, () => ({ read: never, write: never, sync: never, readNow: () => false }));
    t.ok((await elapsedMs(fake, async () => t.ok(await fake.holds('file', bytes)))) < 1000);
    t.ok((await elapsedMs(fake, () => putSynced(fake, 'after'))) < 7000);
  },
);

testPool(t, 'a disk that fails slowly gets time to wake only once', {}, async (t, fake) => {
  await withFile(fake);
  const fail = () => fake.sleep(40_000).then(() => Promise.reject(ioError('EIO')));
  fake.tamper(0, (name) => name.endsWith('.shard') && { write: fail, sync: fail });
  const waits = [];
  for (const name of ['a', 'b', 'c']) {
    await fake.sleep(200_000);
    waits.push(await elapsedMs(fake, () => putSynced(fake, name, 10)));
  }
  t.ok(waits[0] >= 40_000 && waits[1] < 7000 && waits[2] < 7000, waits.join());
});

testPool(t, 'disks that hang in a scrub leave no mark', {}, async (t, fake) => {
  const bytes = await withFile(fake);
  let release;
  const released = new Promise((resolve) => (release = resolve)).then(() => 0);
  const cures = [0, 1, 2, 3, 4, 5].map((disk) =>
    fake.tamper(disk, (name) => name.endsWith('.shard') && { read: () => released }),
  );
  t.equal((await fake.pool.fsck({ repair: true, quick: false })).outcome, 'damaged');
  t.strictSame(fake.index.segments.withLostData(), []);
  for (const cure of cures) cure();
  release();
  await fake.sleep(5000);
  t.match(fake.pool.status(), { state: 'healthy', disks: Array(9).fill({ errors: NO_ERRORS }) });
  t.strictSame(fake.events('corruption-found'), []);
  t.ok(await fake.holds('file', bytes));
});

for (const fault of ['vanish', 'eio', 'read-only', 'hang']) {
  testPool(
    t,
    `on an idle pool, ${fault} is told within 10 s, and all is closed`,
    {},
    async (t, fake) => {
      const bytes = await withFile(fake);
      await putSynced(fake, 'open', 5 * MIB);
      await fake.holds('file', bytes);
      t.ok(fake.backend(0).openCount > 2);
      fake.inflict(fault, 0);
      await fake.sleep(10_000);
      const type = fault === 'read-only' ? 'disk-failing' : 'disk-lost';
      t.match(fake.world.events, [{ type, disk: '/disk/0' }]);
      t.ok(await fake.holds('file', bytes));
      await fake.sleep(100);
      t.equal(fake.backend(0).openCount, 0);
      t.equal(fake.pool.status().state, 'degraded');

      fake.world.cureAll();
      await fake.sleep(10_000);
      t.match(fake.events('disk-back'), [{ disk: '/disk/0' }]);
      t.equal(fake.pool.status().state, 'healthy');
    },
  );
}

for (const fault of ['read-only', 'quota']) {
  testPool(
    t,
    `with ${fault} on one of ten disks, the margin is restored`,
    TEN_DISKS,
    async (t, fake) => {
      await withFile(fake);
      await putSynced(fake, 'before', 5 * MIB);
      const disk = fake.segmentOf('before').placement[0];
      fake.inflict(fault, disk);
      const bytes = await putSynced(fake, 'after', 5 * MIB);
      await fake.sleep(10_000);
      const { margin, segments, disks } = fake.pool.status();
      t.match({ margin, segments }, { margin: { survives: 3 }, segments: { degraded: 0 } });
      t.match(disks[disk], { state: 'online', readOnly: fault === 'read-only', errors: NO_ERRORS });
      t.ok(await fake.holds('after', bytes));
    },
  );
}

testPool(t, 'a read-only disk is still read', { shape: '3' }, async (t, fake) => {
  const bytes = await withFile(fake);
  fake.inflict('read-only', 0);
  fake.inflict('vanish', 1);
  await fake.sleep(10_000);
  t.ok(await fake.holds('file', bytes));
});

testPool(t, 'a quota on too many disks is ENOSPC', {}, async (t, fake) => {
  await withFile(fake);
  await fake.put('new', MIB);
  fake.inflict('quota', 0, 1, 3, 4);
  await t.rejects(fake.fs.sync(), { code: 'ENOSPC' });
  t.match(fake.pool.status().disks, Array(9).fill({ state: 'online', errors: NO_ERRORS }));
});

testPool(t, 'few descriptors are enough for many shards', {}, async (t, fake) => {
  fake.world.descriptorLimit = 60;
  const bytes = await withFile(fake, 40 * MIB);
  const target = Buffer.alloc(100);
  let wrong = 0;
  for (let count = 0; count < 500; count++) {
    const at = fake.random.below(bytes.length - 100);
    await fake.fs.files.read(fake.idOf('file'), at, target);
    wrong += Number(!target.equals(bytes.subarray(at, at + 100)));
  }
  t.equal(wrong, 0);
  assertNobodyBlamed(t, fake);
});

testPool(t, 'a long want of descriptors fails calls, and leaves no mark', {}, async (t, fake) => {
  const bytes = await withFile(fake);
  await fake.sleep(20_000);
  fake.world.starve(300_000);
  await t.rejects(fake.get('file'), { code: 'ENOMEM', message: /descriptors/ });
  await t.rejects(fake.pool.fsck({ repair: true, quick: false }), { message: /descriptors/ });
  await fake.sleep(300_000);
  t.ok(await fake.holds('file', bytes));
  assertNobodyBlamed(t, fake);
});

testPool(t, 'a lack of memory is not taken for a torn commit', {}, async (t, fake) => {
  await putSynced(fake, 'first', 10);
  const bytes = await putSynced(fake, 'second', 10);
  fake.crash();
  const read = () => Promise.reject(ioError('ENOMEM'));
  const cures = [...Array(9).keys()].map((disk) =>
    fake.tamper(disk, (name) => name.endsWith('.shard') && { read }),
  );
  await t.rejects(fake.open(), { code: 'ENOMEM' });
  for (const cure of cures) cure();
  await fake.open();
  t.ok(await fake.holds('second', bytes));
});

testPool(t, 'an unreadable shard is not called corrupt', {}, async (t, fake) => {
  const bytes = await withFile(fake);
  const disk = fake.segmentOf('file').placement[0];
  fake.tamper(
    disk,
    (name) => name.endsWith('.shard') && { read: () => Promise.reject(ioError('EIO')) },
  );
  t.ok(await fake.holds('file', bytes));
  t.strictSame(fake.events('corruption-found'), []);
  t.match(fake.events('disk-failing'), [{ disk: `/disk/${disk}`, message: 'unreadable' }]);
});

for (const [what, marks] of [
  ['lost data', { lost: [[0, 8176]] }],
  ['missing shards', { missing: [0, 1, 2, 3, 4, 5] }],
]) {
  testPool(t, `a wrong mark of ${what} clears itself`, {}, async (t, fake) => {
    const bytes = await putSynced(fake, 'file');
    await fake.reopen();
    fake.index.change(() => fake.index.segments.put({ ...fake.segmentOf('file'), ...marks }));
    await fake.reopen();
    t.equal(fake.pool.status().state, 'damaged');
    fake.pool.startMaintenance({ rebuildAfterMs: null, scrubEveryMs: null });
    await fake.sleep(10_000);
    await fake.reopen();
    t.equal(fake.pool.status().state, 'healthy');
    t.strictSame(fake.events('data-lost'), []);
    t.ok(await fake.holds('file', bytes));
  });
}

testPool(
  t,
  'time in which the process stood still is not held against a disk',
  {},
  async (t, fake) => {
    await withFile(fake);
    await putSynced(fake, 'before');
    await fake.pool.layers.committer.closeSegments();
    const { clock } = fake.world;
    // The process stops while one disk is still at work, and its timers all run late.
    const sync = async () => {
      await fake.sleep(200);
      clock.jump(60_000);
      await fake.sleep(100);
    };
    const cure = fake.tamper(0, (name) => name.endsWith('.shard') && { sync });
    await putSynced(fake, 'after', 10);
    cure();
    assertNobodyBlamed(t, fake);
  },
);

testPool(t, 'a failure that comes after its caller has left still counts', {}, async (t, fake) => {
  await withFile(fake);
  await putSynced(fake, 'before', 10);
  await fake.pool.layers.committer.closeSegments();
  const fail = () => fake.sleep(180_000).then(() => Promise.reject(ioError('EIO')));
  fake.tamper(0, () => ({ write: fail, sync: fail }));
  let longestMs = 0;
  for (let count = 0; count < 400; count++) {
    longestMs = Math.max(longestMs, await elapsedMs(fake, () => putSynced(fake, `${count}`, 10)));
    await fake.sleep(2000);
  }
  t.ok(longestMs < 10_000, `the longest fsync took ${longestMs} ms`);
  t.ok(fake.pool.status().disks[0].errors.write > 0);
});

testPool(
  t,
  'a disk that hangs while it is busy with short reads holds up no fsync',
  {},
  async (t, fake) => {
    await withFile(fake);
    const disk = fake.segmentOf('file').placement[0];
    for (let count = 0; count < 100; count++) {
      await fake.fs.files.read(fake.idOf('file'), 0, Buffer.alloc(100));
      await fake.sleep(200);
    }
    fake.tamper(disk, () => ({ sync: () => new Promise(() => {}) }));
    t.ok((await elapsedMs(fake, () => putSynced(fake, 'new', 10))) < 7000);
  },
);

testPool(t, 'a disk whose calls time out is hung', {}, async (t, fake) => {
  const bytes = await withFile(fake);
  const disk = fake.segmentOf('file').placement[0];
  const read = () => Promise.reject(ioError('ETIMEDOUT'));
  fake.tamper(disk, (name) => name.endsWith('.shard') && { read });
  t.ok(await fake.holds('file', bytes));
  t.match(fake.events('disk-lost'), [{ disk: `/disk/${disk}`, message: 'hung' }]);
  t.strictSame(fake.pool.status().disks[disk].errors, NO_ERRORS);
});

for (const backAfterMs of [0, 3000]) {
  testPool(t, `timeouts of ${backAfterMs} ms in a recovery drop no commit`, {}, async (t, fake) => {
    await putSynced(fake, 'first', 10);
    const files = fake.world.readPoolFiles();
    const bytes = await putSynced(fake, 'second', 10);
    const end = fake.shard(fake.segmentOf('second'), 0).cached.length;
    fake.crash();
    fake.world.writePoolFiles(files);
    // Each disk's first read of the last frame times out. The last to do so waits for the others.
    for (const [at, backend] of [...fake.world.backends.values()].entries()) {
      const { open } = backend;
      let hasFailed = false;
      backend.open = async (name, options) => {
        const file = await open.call(backend, name, options);
        const read = async (target, offset) => {
          if (!name.endsWith('.shard') || hasFailed || offset + target.length < end) {
            return file.read(target, offset);
          }
          hasFailed = true;
          if (at === 8) await fake.sleep(backAfterMs);
          throw ioError('ETIMEDOUT');
        };
        return { ...file, read };
      };
    }
    await fake.open().catch((error) => {
      t.equal(error.code, 'pool-unreadable');
      return fake.open();
    });
    t.ok(await fake.holds('second', bytes));
  });
}

testPool(t, 'a read-only disk is known to a status, and when it dies', {}, async (t, fake) => {
  await withFile(fake);
  await fake.pool.close();
  fake.inflict('read-only', 0);
  await fake.open({ readOnly: true });
  t.match(fake.pool.status(), { state: 'degraded', disks: [{ readOnly: true }] });
  fake.backend(0).open = () => Promise.reject(ioError('EIO'));
  await fake.sleep(10_000);
  t.match(fake.events('disk-lost'), [{ disk: '/disk/0' }]);
});

testPool(
  t,
  'a lack of descriptors outlasts the disk timeout, and no disk is hung',
  {},
  async (t, fake) => {
    await withFile(fake, MIB, { diskTimeoutMs: 5000 });
    await fake.sleep(5000);
    fake.world.starve(9000);
    await fake.sleep(20_000);
    assertNobodyBlamed(t, fake);
  },
);
