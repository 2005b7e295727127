// Tests what an unattended daemon does: it detects faults, raises alerts, rebuilds and scrubs.
import { existsSync } from 'node:fs';
import { readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import t from 'tap';
import { mendfs } from '../support/cli.js';
import { faultInjector } from '../support/inject.js';
import { isRunning, mountArea, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { detachableDisk, folderDisks, sizedDisks, sshfsHost } from '../support/real-disks.js';
import {
  MiB,
  filesUnder,
  flipByte,
  holds,
  seededBytes,
  shardBytes,
  shardFiles,
  writeSynced,
} from '../support/trees.js';
import { alertRecorder, pageUrl } from '../support/monitoring.js';

// These mostly wait for timers.
t.jobs = 4;
t.setTimeout(180_000);

const CONTENTS = seededBytes(7, 6 * MiB + 123);

/** A mounted pool that holds `CONTENTS`, with its alerts recorded and its status served. */
async function watchedPool(t, flags, { then, ...options } = {}) {
  const pool = await scratchPool(t, options);
  const { program, heard } = alertRecorder(pool.root, then);
  const mount = (...args) => pool.mount('--on-event', program, '--http', '0', ...args);
  await mount(...flags);
  await writeSynced(pool.path('file'), CONTENTS);
  return {
    pool,
    mount,
    heard,
    alert: (type, limitMs) => waitFor(type, () => heard().find((it) => it.type === type), limitMs),
    status: async () => (await fetch(`${pageUrl(pool.dir)}status.json`)).json(),
  };
}

const changeTimes = async (pool) =>
  (await filesUnder(pool.dir)).map(({ path, ctimeMs }) => `${path} ${ctimeMs}`);

/** Waits until the background work that follows a mount and a write has ended. */
async function untilQuiet(pool) {
  await waitFor("the daemon's first round", () => existsSync(join(pool.dir, 'scrub.json')));
  await waitFor('the pool to be quiet', async () => {
    const before = await changeTimes(pool);
    await delay(2500);
    return before.join() === (await changeTimes(pool)).join();
  });
}

/** Nine disks and `spares` more, of which the first can be unplugged. */
async function withDetachableDisk(t, spares = 0) {
  const root = await mountArea(t);
  const disk = await detachableDisk(join(root, 'bay'));
  const disks = [disk.path, ...(await folderDisks(root, 8 + spares))];
  return { disk, options: { root, disks, initArgs: ['--code', '3x3'] } };
}

t.test(
  'a disk wiped while idle is told of, then rebuilt after the grace time',
  needs(),
  async (t) => {
    const { pool, mount, alert, heard, status } = await watchedPool(t, ['--rebuild-after', '1h']);
    await untilQuiet(pool);
    await pool.loseDisks(4);
    const [disk] = pool.disks.slice(4);

    t.match(await alert('disk-lost', 10_000), { disk, pool: pool.dir });
    t.match(
      (await pool.log()).find(({ type }) => type === 'disk-lost'),
      { disk },
    );
    t.match(await status(), { state: 'degraded', disks: { 4: { state: 'wiped' } } });
    t.notOk(existsSync(disk));

    // The grace time is counted anew at each mount.
    await pool.unmount();
    const lostMs = Date.now();
    await mount('--rebuild-after', '3s');
    t.ok(
      Date.parse((await alert('rebuild-ended')).time) - lostMs >= 3000,
      'not before the grace time',
    );
    t.match(await status(), { state: 'healthy', margin: { survives: 3 } });
    t.equal(
      heard().filter(({ type }) => type === 'disk-lost').length,
      2,
      'told once by each daemon',
    );

    await pool.unmount();
    await pool.loseDisks(1, 3, 0);
    await pool.mount('--read-only');
    t.ok(await holds(pool.path('file'), CONTENTS), 'the rebuilt disk stands in for three others');
  },
);

t.test('an offline disk is rebuilt on spare room', needs({ root: true }), async (t) => {
  const { disk, options } = await withDetachableDisk(t, 1);
  const { pool, alert, status } = await watchedPool(t, ['--rebuild-after', '1s'], options);
  t.not((await shardFiles(disk.path)).length, 0);
  await disk.detach();
  t.match(await alert('disk-lost', 10_000), { disk: disk.path });
  await alert('rebuild-ended');
  t.match(await status(), {
    disks: [{ state: 'offline', shardsMissing: 0 }],
    segments: { degraded: 0 },
    margin: { survives: 3 },
  });
  t.strictSame(await readdir(disk.path), [], 'the bare mount point stays empty');

  await pool.unmount();
  await pool.loseDisks(1, 3, 4);
  await pool.mount('--read-only');
  t.ok(await holds(pool.path('file'), CONTENTS), 'three more disks may go');
});

t.test(
  'a disk back within the grace time gets what it missed',
  needs({ root: true }),
  async (t) => {
    const { disk, options } = await withDetachableDisk(t);
    const { pool, alert, status } = await watchedPool(t, [], options);
    await disk.detach();
    await alert('disk-lost', 10_000);
    await writeSynced(pool.path('later'), CONTENTS);
    await disk.attach();
    t.match(await alert('disk-back', 10_000), { disk: disk.path });
    await waitFor('health', async () => (await status()).state === 'healthy');
    t.match(await pool.fsck(), { exitCode: 0, shardsBad: 0 });
  },
);

t.test(
  'the alert for a hung disk goes out, and the pool goes on',
  needs({ root: true, programs: ['sshfs'] }),
  async (t) => {
    const root = await mountArea(t);
    const host = await sshfsHost(t, join(root, 'host'));
    const disks = [host.path, ...(await folderDisks(root, 2))];
    // The freeze may land inside a probe, after its ping. That looks like a disk that is waking.
    const { pool, alert } = await watchedPool(t, ['--disk-timeout', '5s'], { root, disks });
    host.freeze();
    try {
      t.match(await alert('disk-lost', 10_000), { disk: host.path, message: 'hung' });
      await writeSynced(pool.path('later'), CONTENTS);
    } finally {
      host.thaw();
    }
    t.match(await alert('disk-back'), { disk: host.path });
    await pool.unmount();
  },
);

t.test('a slow and failing alert program holds up nothing', needs(), async (t) => {
  const then = 'while [ -e "$0" ] && [ ! -e "$0.release" ]; do sleep 0.2; done; exit 7';
  const { pool, alert, heard } = await watchedPool(t, ['--rebuild-after', '0'], { then });
  await pool.loseDisks(0);
  await alert('rebuild-ended');
  await writeSynced(pool.path('later'), CONTENTS);
  await writeFile(join(pool.root, 'on-event.release'), '');
  await waitFor('the failure', async () =>
    (await pool.log()).some((it) => /status 7/.test(it.message)),
  );
  t.ok(await holds(pool.path('later'), CONTENTS));
  t.match(heard()[0], { type: 'disk-lost' });
});

t.test('a scheduled scrub finds rot and repairs it', needs(), async (t) => {
  const { pool, mount, alert, status } = await watchedPool(t, []);
  await pool.unmount();
  const shards = await shardFiles(pool.disks[8]);
  const shard = shards.sort((one, other) => other.size - one.size)[0].path;
  const whole = await readFile(shard);
  await flipByte(shard, MiB);

  await mount('--scrub-every', '1s');
  t.match(await alert('corruption-found'), { disk: pool.disks[8] });
  await alert('scrub-ended');
  t.ok(whole.equals(await readFile(shard)));
  t.match(await status(), { state: 'healthy', lastScrub: /^\d{4}-/ });
  t.not((await status()).disks[8].errors.checksum, 0);
});

t.test('a scrub that is cut off goes on from where it was', needs({ root: true }), async (t) => {
  // Small disks make small segments, and so many places to stop.
  const root = await mountArea(t);
  const disks = await sizedDisks(root, Array(9).fill('40m'));
  const { pool, mount, status } = await watchedPool(t, [], {
    root,
    disks,
    initArgs: ['--code', '3x3'],
  });
  for (let copy = 0; copy < 15; copy++) await writeSynced(pool.path(`copy-${copy}`), CONTENTS);
  await pool.unmount();

  // A scrub goes by segment, in the order of their names. It dies at one that is well past half.
  const shards = await shardFiles(disks[0]);
  let leftBytes = 0.65 * (await shardBytes(disks[0]));
  const fatal = shards.find(({ size }) => (leftBytes -= size) < 0);
  const inject = await faultInjector(pool);
  const cure = await inject('fatal read', fatal.path);
  await mount('--scrub-every', '1s');
  await waitFor(
    'the daemon to die',
    () =>
      pool.daemonPid().then(
        () => false,
        () => true,
      ),
    60_000,
  );
  await cure();

  const cutOff = new Date().toISOString();
  await mount('--scrub-every', '30d');
  await waitFor('the end', async () => (await status()).lastScrub > cutOff);
  const { counters, space } = await status();
  t.ok(counters.bytesRead > 0.05 * space.rawBytes, 'it reads the rest');
  t.ok(counters.bytesRead < 0.6 * space.rawBytes, 'and not the first half again');
});

t.test('an idle pool writes nothing, watched or not', needs(), async (t) => {
  const { pool, status } = await watchedPool(t, []);
  await untilQuiet(pool);
  const [before, { counters }] = [await changeTimes(pool), await status()];
  await delay(4000);
  await pool.status();
  await readdir(pool.mnt);
  await delay(7000);
  t.strictSame(await changeTimes(pool), before);
  t.strictSame((await status()).counters, counters, 'nor does it read a shard');
});

t.test('settings can live in config.json, and flags win', needs(), async (t) => {
  const pool = await scratchPool(t);
  const { program, heard } = alertRecorder(pool.root);
  const path = join(pool.dir, 'config.json');
  const configure = async (settings) =>
    writeFile(path, JSON.stringify({ ...JSON.parse(await readFile(path, 'utf8')), settings }));

  await configure({ onEvent: '/absent' });
  t.match(await mendfs(['mount', pool.dir, pool.mnt]), { exitCode: 1, stderr: '/absent' });

  await configure({ onEvent: '/absent', http: '0', rebuildAfter: '0', scrubEvery: '2s' });
  await pool.mount('--on-event', program);
  await writeSynced(pool.path('file'), CONTENTS);
  await pool.loseDisks(2);
  for (const wanted of ['rebuild-ended', 'scrub-ended']) {
    await waitFor(wanted, () => heard().some(({ type }) => type === wanted));
  }
  const metrics = await (await fetch(`${pageUrl(pool.dir)}metrics`)).text();
  t.match(metrics, /^mendfs_shards_repaired_total [1-9]/m);
  t.match(await (await fetch(pageUrl(pool.dir))).text(), 'rebuild ended');
});

t.test('a pool that fills, or loses too many disks, says so', needs({ root: true }), async (t) => {
  const root = await mountArea(t);
  const disks = await sizedDisks(root, Array(3).fill('16m'));
  const { pool, alert, status } = await watchedPool(t, [], {
    root,
    disks,
    initArgs: ['--code', '3'],
  });
  const { sizeBytes, usedBytes } = (await status()).space;
  await writeSynced(pool.path('more'), Buffer.alloc(Math.round(0.92 * sizeBytes - usedBytes)));
  t.match(await alert('pool-nearly-full', 10_000), { level: 'warning' });

  await run`umount --lazy ${disks.slice(1)}`;
  t.match(await alert('data-lost', 10_000), { level: 'error' });
  t.match(await (await fetch(pageUrl(pool.dir))).text(), '<title>Damaged');
});

t.test('alerts go out with the pool directory deleted', needs(), async (t) => {
  const root = await mountArea(t);
  const disks = await folderDisks(root, 3);
  const { pool, alert } = await watchedPool(t, [], { root, disks });
  const daemon = await pool.daemonPid();
  await run`rm -r ${pool.dir} ${disks[0]}`;
  t.match(await alert('disk-lost', 10_000), { disk: disks[0] });
  await writeSynced(pool.path('later'), CONTENTS);
  t.ok(await holds(pool.path('later'), CONTENTS));
  process.kill(daemon, 'SIGTERM');
  await waitFor('the daemon to end', () => !isRunning(daemon));
});
