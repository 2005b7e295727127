// Runs the real mount(8) and fsck(8), with the helpers installed.
import { existsSync } from 'node:fs';
import { mkdir, readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { mountAt } from '../../dist/daemon/mount-table.js';
import { LAUNCHER, mendfsOk } from '../support/cli.js';
import { atBoot, enterOwnNamespace, fstabFor, installHelpers } from '../support/own-system.js';
import { MiB, flipByte, seededBytes, shardFiles, writeSynced } from '../support/trees.js';

await enterOwnNamespace();
const { default: t } = await import('tap');
const { mountArea, mountTmpfs, needs, run, scratchPool, waitFor } =
  await import('../support/mount.js');
const { alertRecorder } = await import('../support/monitoring.js');

t.test('with the helpers installed', needs({ root: true }), async (t) => {
  const { node, installed } = await installHelpers(await mountTmpfs(await mountArea(t)));

  await t.test('an fstab line mounts, once, with its options', async (t) => {
    const pool = await scratchPool(t, { name: 'my pool' });
    const { program, heard } = alertRecorder(pool.root, '', 'tell me, please');
    const flags = `allow_other,noexec,noatime,nofail,x-systemd.after=/mnt/a,on_event="${program}"`;
    const fstab = await fstabFor(pool, flags);

    t.match(await atBoot`/bin/mount -T ${fstab} -a`, { exitCode: 0, stderr: /^$/ });
    t.match(
      (await run`findmnt -no OPTIONS ${pool.mnt}`).stdout,
      /^rw,nosuid,nodev,noexec.*allow_other/,
    );
    t.equal(await realpath(`/proc/${await pool.daemonPid()}/exe`), node, 'not the Node on PATH');
    t.match(await atBoot`/bin/mount -T ${fstab} -av`, { exitCode: 0, stdout: 'already mounted' });
    await pool.loseDisks(4);
    t.match(await waitFor('the alert', () => heard()[0]), { type: 'disk-lost' });

    await writeFile(pool.path('kept'), 'not synced');
    await run`umount ${pool.mnt}`;
    t.match(await atBoot`/bin/mount -T ${fstab} -r ${pool.mnt}`, { exitCode: 0 });
    t.equal(await readFile(pool.path('kept'), 'utf8'), 'not synced');
    await t.rejects(writeFile(pool.path('new'), ''), { code: 'EROFS' });
  });

  await t.test("mount(8)'s flags and exit codes", async (t) => {
    const pool = await scratchPool(t);
    await mkdir(pool.mnt);
    const mount = (...flags) => atBoot`/bin/mount -t mendfs ${flags} ${pool.dir} ${pool.mnt}`;
    t.match(await mount('-o', 'fast'), { exitCode: 1, stderr: '"fast" is not a mount option' });
    t.match(await mount('-o', 'on_event=/absent'), { exitCode: 32, stderr: '/absent' });
    t.match(await mount('-fv'), { exitCode: 0, stdout: 'would be mounted' });
    t.notOk(mountAt(pool.mnt));
    t.match(await mount('-snv', '-o', 'fast'), { exitCode: 0, stdout: 'is mounted' });
    t.match(mountAt(pool.mnt), { source: pool.dir });
  });

  await t.test('fsck(8)', async (t) => {
    const pool = await scratchPool(t);
    await pool.mount();
    await writeSynced(pool.path('file'), seededBytes(1, 4 * MiB));
    await pool.unmount();
    const fsck = async (...flags) =>
      (await atBoot`/sbin/fsck -t mendfs ${flags} ${pool.dir}`).exitCode;

    await pool.loseDisks(0);
    t.equal(await fsck('-a'), 0, 'a degraded pool does not stop the boot');
    t.equal(await fsck('-n'), 4);
    t.notOk(existsSync(pool.disks[0]), 'neither has written');
    t.equal(await fsck('-y'), 1);

    for (const { path } of await shardFiles(pool.disks[4])) await flipByte(path, 100);
    t.equal(await fsck('-n'), 0, 'only -f reads the shards');
    t.equal(await fsck('-p', '-f'), 1);

    await pool.loseDisks(0, 1, 3, 4);
    t.ok([4, 8].includes(await fsck('-p')), 'a pool that has lost data fails');
  });

  await t.test('a Node that has gone is named', async (t) => {
    await run`umount --lazy ${node}`;
    await rm(node);
    t.match(await atBoot`/sbin/mount.mendfs a b`, {
      exitCode: 32,
      stderr: 'mendfs system install',
    });
  });

  t.equal(installed.filter((path) => existsSync(path)).length, 10);
  await run`${process.execPath} ${LAUNCHER} system uninstall`;
  t.strictSame(
    installed.filter((path) => existsSync(path)),
    [],
  );

  await writeFile('/sbin/umount.fuse', 'of another program');
  t.match(await mendfsOk(['system', 'install']), { stderr: 'belongs to another program' });
  await mendfsOk(['system', 'uninstall']);
  t.equal(await readFile('/sbin/umount.fuse', 'utf8'), 'of another program');
});
