import { existsSync } from 'node:fs';
import { mkdir, open, readFile, rename, rm, stat, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mountAt } from '../../dist/daemon/mount-table.js';
import { LAUNCHER, mendfs, mendfsOk } from '../support/cli.js';
import { faultInjector } from '../support/inject.js';
import { mountArea, mountedPool, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { folderDisks, freePort } from '../support/real-disks.js';
import { MiB, holds, seededBytes, writeSynced } from '../support/trees.js';

t.test('mounts that would hide the pool from its daemon are refused', needs(), async (t) => {
  const pool = await scratchPool(t);
  const link = join(pool.root, 'link');
  await symlink(pool.disks[3], link);
  for (const dir of [pool.dir, pool.root, link, join(pool.dir, 'disks'), join(link, 'inside')]) {
    t.match(await mendfs(['mount', pool.dir, dir]), {
      exitCode: 1,
      stderr: /cannot be the mount point: .*\nChoose an empty folder/,
    });
  }
  await writeFile(pool.mnt, '');
  t.match(await mendfs(['mount', pool.dir, pool.mnt]), { exitCode: 1, stderr: /not a folder/ });
  t.match(await pool.status(), { state: 'healthy', mount: null }, 'the pool is left free');
});

t.test('what is busy says who has it', needs(), async (t) => {
  const pool = await mountedPool(t);
  const pid = await pool.daemonPid();
  t.match(await pool.status(), { mount: { dir: pool.mnt, pid, driver: 'kernel' } });
  t.equal((await stat(join(pool.dir, 'control.sock'))).mode & 0o777, 0o600);

  const elsewhere = join(pool.root, 'elsewhere');
  t.match(await mendfs(['mount', pool.dir, elsewhere]), {
    exitCode: 1,
    stderr: `already mounted at ${pool.mnt}, by process ${pid}`,
  });
  t.notOk(existsSync(elsewhere));
  const other = await scratchPool(t, { root: pool.root, name: 'other' });
  t.match(await mendfs(['mount', other.dir, pool.mnt]), { exitCode: 1, stderr: /is busy/ });
  t.match(await mendfs(['extract', pool.dir, pool.path('in')]), {
    exitCode: 1,
    stderr: /overlaps/,
  });
  t.match(await mendfs(['unmount', pool.dir]), { exitCode: 1, stderr: `unmount ${pool.mnt}` });

  const file = await open(pool.path('held'), 'w');
  await file.writeFile('written');
  await file.sync();
  t.match(await mendfs(['unmount', pool.mnt]), { exitCode: 1, stderr: /is in use\.\nClose/ });
  t.match(await pool.status(), { mount: { pid } }, 'the daemon goes on');
  await mendfsOk(['unmount', '--force', pool.mnt]);
  await file.close().catch(() => {});
  await pool.mount();
  t.equal(await readFile(pool.path('held'), 'utf8'), 'written');
});

t.test('every way of stopping commits what was not synced', needs(), async (t) => {
  const pool = await scratchPool(t);
  const mount = () => pool.mount('--http', port);
  const port = await freePort();
  const ways = {
    unmount: () => pool.unmount(),
    umount: () => run`fusermount3 -u ${pool.mnt}`,
    SIGTERM: () => pool.kill('SIGTERM'),
    SIGINT: () => pool.kill('SIGINT'),
  };
  await mount();
  for (const [name, stop] of Object.entries(ways)) {
    const bytes = seededBytes(name, 5 * MiB + 1);
    await writeFile(pool.path(name), bytes);
    await stop();
    t.notOk(mountAt(pool.mnt), `${name} leaves no mount`);
    await mount();
    t.ok(await holds(pool.path(name), bytes), `${name} loses nothing`);
  }
  await ways.umount();
  t.match(await pool.fsck(), { exitCode: 0 }, 'a check straight after umount');
});

t.test('a dead mount is cleared by mount and by unmount', needs(), async (t) => {
  const pool = await mountedPool(t);
  await pool.kill();
  await pool.mount();
  await writeFile(pool.path('alive'), 'yes');
  await pool.kill();
  t.match(await pool.status(), { mount: null }, "a dead daemon's socket misleads nobody");
  t.match(await mendfs(['unmount', `${pool.mnt}/`]), { exitCode: 0, stderr: /had died/ });
  t.notOk(mountAt(pool.mnt));
});

t.test('a forced unmount fails loudly when the last commit does', needs(), async (t) => {
  const pool = await scratchPool(t);
  const inject = await faultInjector(pool);
  await pool.mount();
  await writeSynced(pool.path('kept'), 'text');
  // The change is made while the disks still seem well, and can never be committed.
  await inject('failing writes', join(pool.dir, 'disks'));
  await mkdir(pool.path('doomed'));
  for (const disk of pool.disks) {
    await run`mv ${disk} ${disk}.away`;
    await writeFile(disk, 'not a disk');
  }
  t.match(await mendfs(['unmount', pool.mnt, '--force']), {
    exitCode: 1,
    stderr: /last changes .* are lost/,
  });
  t.notOk(mountAt(pool.mnt));
});

t.test('long paths with odd characters, in the foreground', needs(), async (t) => {
  const root = join(await mountArea(t), `a b,c\\d'$(e)\n${'long'.repeat(40)}`);
  await mkdir(root);
  const pool = await scratchPool(t, { root });
  const daemon = mendfs(['mount', '--foreground', 'pool', 'mnt'], { cwd: root });
  await waitFor('the mount', () => mountAt(pool.mnt));
  await writeFile(pool.path('file'), 'text');
  t.match(await pool.status(), { mount: { dir: pool.mnt, pid: daemon.pid } });
  await pool.unmount();
  t.match(await daemon, { exitCode: 0, stdout: /^$/, stderr: /Mounted .*Closed /s });
});

t.test('flags win over -o, and both over the configuration', needs({ root: true }), async (t) => {
  const pool = await scratchPool(t);
  const configPath = join(pool.dir, 'config.json');
  const config = JSON.parse(await readFile(configPath, 'utf8'));
  const [inConfig, inOptions, inFlag] = [await freePort(), await freePort(), await freePort()];
  await writeFile(configPath, JSON.stringify({ ...config, settings: { http: inConfig } }));
  const serves = async (port) => (await fetch(`http://127.0.0.1:${port}/metrics`)).ok;
  const options = async () => (await run`findmnt -no OPTIONS ${pool.mnt}`).stdout;

  await pool.mount();
  t.ok(await serves(inConfig));
  t.match(await options(), /^rw,nosuid,nodev,/);
  await pool.unmount();
  await pool.mount('-o', `defaults,nofail,x-a.b=c,suid,noexec,allow_other,http=${inOptions}`);
  t.ok(await serves(inOptions));
  t.match(await options(), /^rw,nodev,noexec,.*allow_other/);
  await pool.unmount();
  await pool.mount('--http', inFlag, '--read-only', '-o', `rw,http=${inOptions}`);
  t.ok(await serves(inFlag));
  t.match(await options(), /^ro,/);
});

t.test('the pool directory may be lost under the daemon', needs(), async (t) => {
  const root = await mountArea(t);
  const disks = await folderDisks(root, 3);
  const pool = await mountedPool(t, { root, disks });
  await writeFile(pool.path('file'), 'text');
  await rm(pool.dir, { recursive: true });
  await pool.unmount();
  await mendfsOk(['recover', pool.dir, ...disks]);
  await pool.mount();
  t.equal(await readFile(pool.path('file'), 'utf8'), 'text');
});

t.test('with no FUSE, mount says what to do', needs({ root: true }), async (t) => {
  const pool = await scratchPool(t);
  const hideFuse = 'mount -t tmpfs tmpfs /dev && touch /dev/null && exec "$@"';
  const command = [process.execPath, LAUNCHER, 'mount', pool.dir, pool.mnt];
  const result = await run({ reject: false })`unshare --mount sh -c ${hideFuse} sh ${command}`;
  t.match(result, { exitCode: 1, stderr: /^mendfs: .*fuse.*\n.+$/i });
});

t.test('unmount does not give up changes that cannot be written yet', needs(), async (t) => {
  const pool = await scratchPool(t, { initArgs: ['--code', '3'] });
  const inject = await faultInjector(pool);
  await pool.mount();
  const file = await open(pool.path('file'), 'w');
  await file.sync();
  // This keeps a commit from taking the text before the disks are away.
  const cure = await inject('failing writes', join(pool.dir, 'disks'));
  await file.write('text');
  // A file at a disk's path is never written to, so the daemon cannot make the disks again.
  const lost = pool.disks.slice(1);
  for (const disk of lost) {
    await rename(disk, `${disk}.away`);
    await writeFile(disk, '');
  }
  await cure();
  await file.write(' and more').catch(() => undefined);
  const { size } = await file.stat();
  await t.rejects(file.sync(), { code: 'EIO' });
  await t.rejects(file.close(), { code: 'EIO' });
  t.match(await mendfs(['unmount', pool.mnt]), { exitCode: 1, stderr: /stays mounted.*--force/s });

  for (const disk of lost) {
    await rm(disk);
    await rename(`${disk}.away`, disk);
  }
  await pool.remount();
  t.equal(await readFile(pool.path('file'), 'utf8'), 'text and more'.slice(0, size));
});
