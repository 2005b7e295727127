// Pools on the filesystems that users have, and the ways in which those die.
import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { complaints, logged } from '../support/alerts.js';
import { MKFS_PROGRAMS, loopDisk, loopDisks } from '../support/block-disks.js';
import { mendfs, mendfsOk } from '../support/cli.js';
import { mountArea, mountedPool, needs, run, waitFor } from '../support/mount.js';
import { folderDisks } from '../support/real-disks.js';
import { MiB, differences, fillPool, holds, seededBytes, writeSynced } from '../support/trees.js';

const withLoops = needs({ root: true, programs: MKFS_PROGRAMS });
const NO_ERRORS = { read: 0, write: 0, checksum: 0 };

for (const type of ['ext4', 'xfs', 'btrfs']) {
  t.test(`the main job on nine disks of ${type}`, withLoops, async (t) => {
    const root = await mountArea(t);
    const disks = (await loopDisks(root, Array(9).fill(type))).map(({ path }) => path);
    const pool = await mountedPool(t, { root, disks });
    const tree = await fillPool(pool);
    const wipe = async (...places) => {
      for (const disk of places.map((place) => disks[place])) {
        for (const name of await readdir(disk)) await run`rm -rf ${join(disk, name)}`;
      }
    };
    await pool.remount();
    t.strictSame(await complaints(pool), []);
    await pool.unmount();
    await wipe(0, 2, 6);
    await pool.mount();
    t.equal(await differences(tree, pool.path('tree')), '');
    t.match(await pool.fsck('--repair'), { outcome: /clean|corrected/, lostFiles: [] });
    t.match(await pool.status(), { state: 'healthy', disks: [{ sharesSpaceWith: { length: 0 } }] });
    await pool.unmount();
    await wipe(1, 4, 5);
    await pool.mount();
    t.equal(await differences(tree, pool.path('tree')), '', 'with three other disks gone');
    await pool.unmount();
    await t.resolves(run`umount ${disks}`, 'the disks are free once it is unmounted');
  });
}

for (const [type, death, alert, message] of [
  ['ext4', 'shutDown', 'disk-lost', 'offline: EIO'],
  ['xfs', 'shutDown', 'disk-lost', 'offline: EIO'],
  ['ext4', 'unplug', 'disk-lost', 'has gone'],
  ['btrfs', 'unplug', 'disk-lost', 'has gone'],
  ['ext4', 'reportError', /disk-(failing|lost)/, /read-only|offline/],
]) {
  t.test(`${death} on ${type} is told, and the disk can be swapped`, withLoops, async (t) => {
    const root = await mountArea(t);
    const mountOptions = type === 'ext4' ? 'errors=remount-ro' : undefined;
    const disk = await loopDisk(join(root, 'bay'), type, { mountOptions });
    const pool = await mountedPool(t, {
      root,
      disks: [disk.path, ...(await folderDisks(root, 2))],
    });
    const tree = await fillPool(pool);
    await pool.dropCaches();
    t.equal(await differences(tree, pool.path('tree')), '');

    await disk[death]();
    const told = await waitFor('the alert', async () => (await complaints(pool))[0], 10_000);
    t.match(told, { type: alert, disk: disk.path, message });
    await pool.dropCaches();
    t.equal(await differences(tree, pool.path('tree')), '');
    t.match(await pool.status(), { state: 'degraded' });
    await t.resolves(run`umount ${disk.path}`, 'nothing is held open on it');

    await loopDisk(disk.path, 'ext4', { name: 'second' });
    await mendfsOk(['disk', 'replace', pool.dir, disk.path, disk.path]);
    t.match(await pool.status(), { state: 'healthy' });
    await pool.unmount();
    await pool.loseDisks(1);
    await pool.mount();
    t.equal(await differences(tree, pool.path('tree')), '', 'the new disk stands in for another');
  });
}

t.test('a disk that has shut down is rebuilt on spare room', withLoops, async (t) => {
  const root = await mountArea(t);
  const disks = await loopDisks(root, Array(4).fill('ext4'));
  const pool = await mountedPool(t, {
    root,
    disks: disks.map(({ path }) => path),
    initArgs: ['--code', '3'],
    mountArgs: ['--rebuild-after', '1s'],
  });
  await fillPool(pool);
  await disks[0].shutDown();
  t.match(await logged(pool, 'rebuild-ended'), { disk: disks[0].path, level: 'info' });
  t.match(await pool.status(), { margin: { survives: 1 } });
});

t.test('one of ten disks turns read-only, and the margin stays whole', withLoops, async (t) => {
  const root = await mountArea(t);
  const disks = (await loopDisks(root, Array(10).fill('ext4'))).map(({ path }) => path);
  const pool = await mountedPool(t, { root, disks, initArgs: ['--code', '3x3'] });
  const tree = await fillPool(pool);
  await pool.remount();

  await run`mount -o remount,ro ${disks[0]}`;
  await writeSynced(pool.path('later'), seededBytes(1, 20 * MiB));
  t.match(await logged(pool, 'disk-failing', 10_000), { disk: disks[0], message: 'read-only' });
  await waitFor('the margin', async () => (await pool.status()).margin.survives === 3);
  t.match(await pool.status(), {
    state: 'degraded',
    disks: [{ state: 'online', readOnly: true, errors: NO_ERRORS }],
  });
  t.match(await mendfs(['status', pool.dir]), { stdout: /0 +read-only.*writable again/s });

  await pool.unmount();
  await run`umount ${[1, 3, 4].map((place) => disks[place])}`;
  await pool.mount();
  t.equal(await differences(tree, pool.path('tree')), '', 'it is read in place of three others');
  t.ok(await holds(pool.path('later'), seededBytes(1, 20 * MiB)));
  await run`mount -o remount,rw ${disks[0]}`;
  t.match(await logged(pool, 'disk-back', 10_000), { disk: disks[0] });
});

t.test('a read-only filesystem is refused as a new disk', withLoops, async (t) => {
  const root = await mountArea(t);
  const { path } = await loopDisk(join(root, 'bay'), 'ext4', { mountOptions: 'ro' });
  const pool = await mountedPool(t, { root });
  t.match(await mendfs(['disk', 'add', pool.dir, path]), { exitCode: 1, stderr: 'read-only' });
  t.match(await pool.status(), { state: 'healthy', disks: { length: 9 } });
});

t.test('sectors of 16 KiB, which refuse our direct I/O, are no fault', withLoops, async (t) => {
  const root = await mountArea(t);
  const disks = await loopDisks(root, Array(3).fill('xfs'), {
    mkfsArgs: ['-s', 'size=16384', '-b', 'size=16384'],
    loopArgs: ['--sector-size', '16384'],
  });
  const pool = await mountedPool(t, { root, disks: disks.map(({ path }) => path) });
  const tree = await fillPool(pool);
  await pool.remount();
  t.equal(await differences(tree, pool.path('tree')), '');
  t.match(await pool.status(), { state: 'healthy', disks: Array(3).fill({ errors: NO_ERRORS }) });
  await pool.unmount();
  t.match(await pool.fsck(), { exitCode: 0 });
  await rm(join(pool.dir, 'index.db'));
  await pool.mount();
  t.match(await complaints(pool), { length: 1, 0: { type: 'index-rebuilt' } });
});

t.test('subvolumes of one btrfs share its room, which is counted once', withLoops, async (t) => {
  const root = await mountArea(t);
  const { path } = await loopDisk(join(root, 'btrfs'), 'btrfs', { sizeBytes: 3 * 2 ** 30 });
  const disks = ['a', 'b', 'c'].map((name) => join(path, name));
  for (const disk of disks) await run`btrfs subvolume create ${disk}`;
  const [dir, mnt] = [join(root, 'pool'), join(root, 'mnt')];
  t.match(await mendfsOk(['init', dir, ...disks]), { stdout: disks.join(', ') });
  t.match(await mendfsOk(['status', dir]), { stdout: 'disks 0, 1, 2 share' });
  await mkdir(mnt);
  await mendfsOk(['mount', dir, mnt]);
  const { stdout } = await run`df --output=size --block-size=1M ${mnt}`;
  const sizeMiB = Number(stdout.split('\n')[1]);
  t.ok(sizeMiB > 1500 && sizeMiB <= 2048, `df shows ${sizeMiB} MiB`);
});
