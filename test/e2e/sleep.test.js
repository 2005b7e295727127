// Pools on a model of spinning disks that sleep.
import { open, statfs, writeFile } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import t from 'tap';
import { complaints, logged } from '../support/alerts.js';
import { MKFS_PROGRAMS, loopDisk, spinningDisks } from '../support/block-disks.js';
import { mendfsOk } from '../support/cli.js';
import { mountArea, mountedPool, needs, run, waitFor } from '../support/mount.js';
import { folderDisks } from '../support/real-disks.js';
import { sideBySide } from '../support/side-by-side.js';
import { KiB, MiB, holds, seededBytes, writeSynced } from '../support/trees.js';

t.setTimeout(900_000);

/** These mostly wait for disks to rest and to wake, so they run at the same time. */
const scenarios = {};

const withModel = {
  ...needs({ root: true, programs: [...MKFS_PROGRAMS, 'cc', 'pkg-config'] }),
  timeout: 850_000,
};
const STAGGERED = [8, 11, 14, 17, 20, 23, 26, 29, 32];
const contents = (name, sizeBytes = 3 * MiB) => seededBytes(name, sizeBytes);
const sum = (counts) => counts.reduce((total, each) => total + each);

/** Drops cached data, so that a read must go to the disk unless something pins it in memory. */
const dropAllCaches = () => writeFile('/proc/sys/vm/drop_caches', '3');

async function spinningPool(t, types, { folders = 0, sizeBytes, ...options } = {}) {
  const root = await mountArea(t);
  const model = await spinningDisks(root, types, { sizeBytes });
  const disks = [...model.paths, ...(await folderDisks(root, folders))];
  return { model, pool: await mountedPool(t, { root, disks, ...options }) };
}

async function readAt(path, offset, length) {
  const file = await open(path);
  try {
    return (await file.read(Buffer.alloc(length), 0, length, offset)).buffer;
  } finally {
    await file.close();
  }
}

scenarios['sleep, a dead disk, a swap under the mount and three more losses'] = async (t) => {
  const { model, pool } = await spinningPool(t, Array(9).fill('ext4'), { sizeBytes: 2 ** 30 });
  const compare = () =>
    run({ timeout: 400_000 })`diff -r --no-dereference /usr/include ${pool.path('include')}`;
  await run({ timeout: 400_000 })`cp -a /usr/include ${pool.mnt}`;
  await pool.remount();
  await model.untilIdle();
  await model.sleep(STAGGERED);
  await t.resolves(compare(), 'read back from sleeping disks');
  t.ok(sum(await model.wakes()) >= 4);
  t.strictSame(await complaints(pool), [], 'with no alert');

  const { path } = model.disks[4];
  await model.disks[4].shutDown();
  t.match(await logged(pool, 'disk-lost', 10_000), { disk: path });
  await run`umount ${path}`;
  await loopDisk(path, 'ext4', { sizeBytes: 2 ** 30 });
  await mendfsOk(['disk', 'replace', pool.dir, path, path]);
  t.match(await pool.status(), { state: 'healthy', margin: { survives: 3 } });

  for (const place of [0, 1, 3]) await model.disks[place].shutDown();
  await pool.dropCaches();
  await t.resolves(compare(), 'with three other disks lost');
};

scenarios['nine disks wake in turn for a write and for a mount'] = async (t) => {
  const { model, pool } = await spinningPool(t, Array(9).fill('ext4'));
  await model.untilIdle();
  await model.sleep(STAGGERED);
  await writeSynced(pool.path('file'), contents('file'));
  await pool.unmount();
  await model.untilIdle();
  await dropAllCaches();
  await model.sleep(STAGGERED);
  await pool.mount();
  t.strictSame(await model.wakes(), Array(9).fill(2));
  t.ok(await holds(pool.path('file'), contents('file')));
  t.strictSame(await complaints(pool), []);
  t.match(await pool.status(), { state: 'healthy' });
};

for (const [title, types, seconds] of [
  ['all of a 5 take 25 s', Array(5).fill('ext4'), Array(5).fill(25)],
  ['one disk of ntfs-3g takes 10 s', Array(3).fill('ntfs-3g'), [10]],
  ['disks of XFS and btrfs take 10 s and 25 s', ['xfs', 'btrfs', 'ext4'], [10, 25]],
]) {
  scenarios[`${title} to wake, and nothing is blamed`] = async (t) => {
    const { model, pool } = await spinningPool(t, types);
    await writeSynced(pool.path('first'), contents('first'));
    await model.untilIdle();
    await model.sleep(seconds);
    await writeSynced(pool.path('second'), contents('second', 9 * MiB));
    t.equal(sum(await model.wakes()), seconds.length);
    t.strictSame(await complaints(pool), []);
    t.match(await pool.fsck(), { exitCode: 0 });
  };
}

scenarios['an idle pool wakes no disk, and a short read only its own'] = async (t) => {
  const { model, pool } = await spinningPool(t, [...Array(8).fill('ext4'), 'ntfs-3g']);
  const bytes = contents('large', 20 * MiB);
  await writeSynced(pool.path('large'), bytes);
  await pool.remount();
  await model.untilIdle();
  await dropAllCaches();
  await model.sleep(Array(9).fill(3));
  await delay(7000);
  t.strictSame(await model.wakes(), Array(9).fill(0));
  const at = 4 * KiB;
  t.ok(bytes.subarray(at, 2 * at).equals(await readAt(pool.path('large'), at, at)));
  await delay(5000);
  t.equal(sum(await model.wakes()), 1);
};

scenarios['a disk that does not wake in time is gone round, and comes back'] = async (t) => {
  const options = { folders: 2, mountArgs: ['--disk-timeout', '6s'] };
  const { model, pool } = await spinningPool(t, ['ext4'], options);
  await model.untilIdle();
  await model.sleep([30]);
  await writeSynced(pool.path('file'), contents('file'));
  t.match(await complaints(pool), [{ type: 'disk-lost', message: 'hung' }]);
  await logged(pool, 'disk-back', 60_000);
  await waitFor('health', async () => (await pool.status()).state === 'healthy', 60_000);
  t.match(await pool.status(), { disks: [{ failing: false, errors: { read: 0, write: 0 } }] });
};

scenarios['a disk that stalls while it is busy is gone round at once'] = async (t) => {
  const { model, pool } = await spinningPool(t, ['ext4'], { folders: 2 });
  let isBusy = true;
  const load = (async () => {
    while (isBusy) await writeSynced(pool.path('file'), contents('file', KiB));
  })();
  await waitFor('some commits', async () => (await pool.status()).counters.commits > 5);
  // Far less than the time that an idle disk would be given.
  await model.sleep([30]);
  await t.resolves(logged(pool, 'disk-lost', 60_000));
  isBusy = false;
  await load;
  await logged(pool, 'disk-back', 60_000);
};

scenarios['a small read that waits for btrfs holds up no other request'] = async (t) => {
  const { model, pool } = await spinningPool(t, ['btrfs', 'btrfs']);
  const bytes = contents('file', 12 * MiB);
  await writeSynced(pool.path('file'), bytes);
  await pool.remount();
  await model.untilIdle();
  // The shard is open from here on, so the next read takes the quick path.
  await readAt(pool.path('file'), 0, 1);
  await dropAllCaches();
  await model.sleep([15, 15]);

  let hasEnded = false;
  const read = readAt(pool.path('file'), MiB, KiB).finally(() => (hasEnded = true));
  await waitFor('the read to reach a disk', async () => sum(await model.wakes()) > 0);
  await statfs(pool.mnt);
  t.notOk(hasEnded, 'the daemon answered while the read was waiting');
  t.ok(bytes.subarray(MiB, MiB + KiB).equals(await read));
};

t.test('sleeping disks', withModel, (t) => sideBySide(t, scenarios));
