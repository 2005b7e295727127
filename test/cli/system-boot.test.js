// mount(8) and fsck(8), for real. The file runs itself again in a mount namespace of its own, with
// overlays on the system's folders, so that nothing is installed on the machine.
import { existsSync } from 'node:fs';
import { mkdir, readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { mountAt } from '../../dist/mount/daemon/mount-table.js';
import { COMMAND_ENV, LAUNCHER } from '../support/cli.js';
import { mountArea, mountTmpfs, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { MiB, flipByte, seededBytes, shardFiles, writeSynced } from '../support/trees.js';
import { alertRecorder } from '../support/watch.js';

const options = needs({ root: true, programs: ['unshare'] });
if (!options.skip && process.argv[2] !== 'isolated') {
  const again = [process.execPath, fileURLToPath(import.meta.url), 'isolated'];
  const how = { stdio: 'inherit', reject: false, env: COMMAND_ENV };
  process.exit(
    (await execa('unshare', ['--mount', '--propagation=private', ...again], how)).exitCode ?? 1,
  );
}
const { default: t } = await import('tap');
t.setTimeout(120_000);

/** Runs a program as at boot: with no environment at all. */
const atBoot = run({ extendEnv: false, env: {}, reject: false });
const fstabField = (text) => text.replaceAll(' ', '\\040');

t.test('with the helpers installed', options, async (t) => {
  const area = await mountTmpfs(await mountArea(t));
  for (const [layer, folder] of [await realpath('/sbin'), '/usr/local'].entries()) {
    const [upper, work] = [join(area, `upper-${layer}`), join(area, `work-${layer}`)];
    await Promise.all([mkdir(upper), mkdir(work)]);
    await run`mount -t overlay -o lowerdir=${folder},upperdir=${upper},workdir=${work} overlay ${folder}`;
  }
  const node = join(area, "node's own $place");
  await writeFile(node, '');
  await run`mount --bind ${process.execPath} ${node}`;
  const { stdout: installed } = await run({ lines: true })`${node} ${LAUNCHER} system install`;

  await t.test('an fstab line mounts, once, with its options', async (t) => {
    const pool = await scratchPool(t, { name: 'my pool' });
    const { program, heard } = alertRecorder(pool.root, '', 'tell me, please');
    const flags = `allow_other,noexec,noatime,nofail,x-systemd.after=/mnt/a,on_event="${program}"`;
    const fstab = join(pool.root, 'fstab');
    await writeFile(
      fstab,
      `${[pool.dir, pool.mnt, 'mendfs', flags, '0', '0'].map(fstabField).join(' ')}\n`,
    );
    await mkdir(pool.mnt);

    t.match(await atBoot`/bin/mount -T ${fstab} -a`, { exitCode: 0, stderr: /^$/ });
    t.match(
      (await run`findmnt -no OPTIONS ${pool.mnt}`).stdout,
      /^rw,nosuid,nodev,noexec.*allow_other/,
    );
    t.equal(await realpath(`/proc/${await pool.daemonPid()}/exe`), node, 'not the Node on PATH');
    t.match(await atBoot`/bin/mount -T ${fstab} -av`, { exitCode: 0, stdout: 'already mounted' });
    t.match(await atBoot`/bin/mount -T ${fstab} -o remount,ro ${pool.mnt}`, {
      exitCode: 1,
      stderr: 'cannot change its options',
    });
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

  t.equal(installed.filter((path) => existsSync(path)).length, 6);
  await run`${process.execPath} ${LAUNCHER} system uninstall`;
  t.strictSame(
    installed.filter((path) => existsSync(path)),
    [],
  );
});
