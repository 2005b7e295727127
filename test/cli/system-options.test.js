// Tests mount options and remounts through the real mount(8), with the helpers installed.
import { existsSync } from 'node:fs';
import {
  open,
  readFile,
  readdir,
  rename,
  rm,
  stat,
  symlink,
  unlink,
  utimes,
  writeFile,
} from 'node:fs/promises';
import { join } from 'node:path';
import { mountAt } from '../../dist/daemon/mount-table.js';
import { mendfs } from '../support/cli.js';
import { atBoot, enterOwnNamespace, fstabFor, installHelpers } from '../support/own-system.js';
import { MiB, holds, seededBytes, writeSynced } from '../support/trees.js';

await enterOwnNamespace();
const { default: t } = await import('tap');
const { mountArea, mountTmpfs, mountedPool, needs, run, scratchPool, waitFor } =
  await import('../support/mount.js');

const QUIET_SUCCESS = { exitCode: 0, stderr: /^$/ };
const DRIVERS = ['kernel', 'fuse-native'];
const BYTES = seededBytes(1, 5 * MiB);

const mount = (...args) => atBoot`/bin/mount ${args}`;
const remount = (pool, options) => mount('-o', `remount,${options}`, pool.mnt);
const flagsOf = (pool) => mountAt(pool.mnt).options.join();
const isReadOnly = async (pool) => (await pool.status()).mount.readOnly;

/** Changes whenever anything is written to a disk. */
async function diskListing(pool) {
  return (await run`find ${join(pool.dir, 'disks')} -printf ${'%p %s %T@ %C@\n'}`).stdout;
}

/** Whether reading a file or listing a folder moves an access time that is set to `seconds`. */
async function movesAtime(path, seconds) {
  await utimes(path, seconds, 1000);
  await ((await stat(path)).isDirectory() ? readdir(path) : readFile(path));
  const { stdout } = await run`stat --cached=never --format=%X ${path}`;
  return Number(stdout) !== seconds;
}

t.test('with the helpers installed', needs({ root: true }), async (t) => {
  await installHelpers(await mountTmpfs(await mountArea(t)));

  await t.test('suid and dev are honoured when they are asked for, and only then', async (t) => {
    const pool = await scratchPool(t, { name: 'my pool' });
    const both = ['-t', 'mendfs', pool.dir, pool.mnt];
    const ways = [
      ['defaults', ['-a'], 'rw,nosuid,nodev,noatime'],
      ['suid,dev', ['-a'], 'rw,noatime'],
      ['suid,dev', ['-o', 'nodev', pool.mnt], 'rw,nodev,noatime'],
      ['suid,dev', ['-vodev', ...both], 'rw,nosuid,noatime'],
      ['defaults', [...both, '--options=nosuid,suid'], 'rw,nodev,noatime'],
    ];
    for (const [inFstab, args, flags] of ways) {
      t.match(await mount('-T', await fstabFor(pool, inFstab), ...args), QUIET_SUCCESS);
      t.equal(flagsOf(pool), flags, `${inFstab} in fstab, and mount ${args.join(' ')}`);
      await pool.unmount();
    }

    await atBoot`/sbin/mount.mendfs ${pool.dir} ${pool.mnt} -o allow_suid,allow_dev`;
    await run`mknod ${pool.path('null')} c 1 3`;
    t.equal(await readFile(pool.path('null'), 'utf8'), '');
    await remount(pool, 'ro');
    t.equal(flagsOf(pool), 'ro,noatime', 'a remount keeps them');
    await remount(pool, 'nosuid,nodev');
    await t.rejects(readFile(pool.path('null')), { code: 'EACCES' });
    await remount(pool, 'suid');
    t.equal(flagsOf(pool), 'ro,nodev,noatime');
  });

  await t.test('a line that was written for ext4 works, or is refused by name', async (t) => {
    const pool = await scratchPool(t);
    const ext4 = 'defaults,errors=remount-ro,data=ordered,commit=60,barrier=1,user_xattr,acl';
    const context = 'context="system_u:object_r:public_content_t:s0:c1,c2"';
    const hasSelinux = existsSync('/sys/fs/selinux/enforce');
    const fstab = await fstabFor(pool, `${ext4},${context},nosymfollow,relatime,nodiratime`);
    t.match(await mount('-T', fstab, pool.mnt), QUIET_SUCCESS);
    t.equal(flagsOf(pool), 'rw,nosuid,nodev,nodiratime,relatime,nosymfollow');
    await writeFile(pool.path('file'), 'text');
    await symlink('file', pool.path('link'));
    await t.rejects(readFile(pool.path('link')), { code: 'ELOOP' });

    const future = Math.floor(Date.now() / 1000) + 1000;
    t.ok(await movesAtime(pool.path('file'), 1), 'relatime moves an old atime');
    t.notOk(await movesAtime(pool.path('file'), future), 'and no other');
    t.notOk(await movesAtime(pool.mnt, 1), 'nodiratime');
    await remount(pool, 'strictatime');
    await remount(pool, 'ro');
    await remount(pool, 'rw');
    t.ok(await movesAtime(pool.path('file'), future), 'strictatime outlasts remounts');
    await remount(pool, 'noatime');
    t.notOk(await movesAtime(pool.path('file'), 1), 'noatime');
    await pool.unmount();

    for (const option of ['discard', 'usrquota', 'errors=panic', 'commit=1', 'noacl']) {
      const refusal = await mount('-t', 'mendfs', '-o', option, pool.dir, pool.mnt);
      t.match(refusal, { exitCode: 1, stderr: `"${option}" is not a mount option` });
    }
    const direct = (...args) => mendfs(['mount', pool.dir, pool.mnt, ...args]);
    t.match(await direct('-o', 'driver=fuse-native,nosymfollow'), {
      exitCode: 1,
      stderr: 'nosymfollow',
    });
    t.match(await direct('--disk-timeout', '2h'), { exitCode: 1, stderr: 'from 1s to 1h' });
    t.match(await direct('-o', 'disk_timeout=0'), { exitCode: 1, stderr: 'from 1s to 1h' });
    t.match(
      await direct('-o', context),
      hasSelinux ? QUIET_SUCCESS : { exitCode: 1, stderr: 'context= needs SELinux' },
    );
  });

  for (const driver of DRIVERS) {
    await t.test(`${driver}: with dirsync a new name outlives the daemon`, async (t) => {
      const pool = await mountedPool(t, { mountArgs: ['-o', `dirsync,driver=${driver}`] });
      const pid = await pool.daemonPid();
      await run`sh -c ${'mkdir "$0/a" && mv "$0/a" "$0/b" && kill -KILL "$1"'} ${pool.mnt} ${pid}`;
      await pool.mount();
      t.strictSame(await readdir(pool.mnt), ['b']);
    });

    await t.test(`${driver}: ro commits all and writes no more, and rw goes on`, async (t) => {
      const pool = await scratchPool(t);
      const fstab = await fstabFor(pool, `driver=${driver},rebuild_after=0,disk_timeout=30s`);
      const byFstab = (options) => mount('-T', fstab, '-o', options, pool.mnt);
      await byFstab('rw');
      await writeFile(pool.path('file'), BYTES);
      await writeFile(pool.path('doomed'), 'still here');
      const reader = await open(pool.path('doomed'));
      const writer = await open(pool.path('file'), 'a');
      t.match(await byFstab('remount,ro'), { exitCode: 32, stderr: 'open for writing' });
      await writer.close();
      t.match(await byFstab('remount,disk_timeout=9s'), {
        exitCode: 1,
        stderr: 'cannot change disk_timeout',
      });

      t.match(await byFstab('remount,ro'), QUIET_SUCCESS);
      t.ok(await isReadOnly(pool));
      await t.rejects(writeFile(pool.path('new'), ''), { code: 'EROFS' });
      await pool.loseDisks(0);
      const listing = await diskListing(pool);
      await pool.dropCaches();
      t.ok(await holds(pool.path('file'), BYTES));
      t.match(await mendfs(['fsck', '--repair', pool.dir]), { stderr: 'mounted read-only' });
      t.equal(await diskListing(pool), listing, 'not even the lost disk is repaired');

      t.match(await byFstab('remount,rw'), QUIET_SUCCESS);
      t.notOk(await isReadOnly(pool));
      await unlink(pool.path('doomed'));
      t.equal(await reader.readFile('utf8'), 'still here', 'an open file outlives both');
      await reader.close();
      await waitFor('the rebuild', async () => (await pool.status()).state === 'healthy');

      await writeFile(pool.path('last'), BYTES);
      const script = '/bin/mount -o remount,ro "$0" && kill -KILL "$1"';
      await run`sh -c ${script} ${pool.mnt} ${await pool.daemonPid()}`;
      await pool.mount();
      t.ok(await holds(pool.path('last'), BYTES), 'what was not synced is committed by then');
    });
  }

  await t.test('a pool mounted ro after a crash, with no index, becomes rw', async (t) => {
    const pool = await mountedPool(t);
    await writeSynced(pool.path('old'), BYTES);
    await pool.kill();
    await run`find ${pool.dir} -maxdepth 1 -name index.* -delete`;
    const listing = await diskListing(pool);
    await pool.mount('--read-only');
    t.match(await remount(pool, 'noexec'), QUIET_SUCCESS);
    t.equal(await diskListing(pool), listing);
    t.match(await remount(pool, 'rw'), QUIET_SUCCESS);
    t.equal(flagsOf(pool), 'rw,nosuid,nodev,noexec,noatime');
    await writeSynced(pool.path('new'), BYTES);
    await pool.kill();
    await pool.mount();
    t.ok((await holds(pool.path('old'), BYTES)) && (await holds(pool.path('new'), BYTES)));
    t.match(await pool.fsck(), { exitCode: 0 });
  });

  await t.test('a remount that cannot be made changes nothing', async (t) => {
    const pool = await mountedPool(t);
    const takeAway = async (disks) => {
      for (const disk of disks) {
        await rename(disk, `${disk}.away`);
        await writeFile(disk, 'not a disk');
      }
      return async () => {
        for (const disk of disks) await rm(disk).then(() => rename(`${disk}.away`, disk));
      };
    };
    await writeSynced(pool.path('old'), '');
    let bringBack = await takeAway(pool.disks.slice(1));
    await rename(pool.path('old'), pool.path('kept'));
    t.match(await remount(pool, 'ro'), { exitCode: 32, stderr: 'stays read-write' });
    t.match(flagsOf(pool), /^rw/);
    await bringBack();
    await waitFor('the commit', async () => (await pool.status()).writeProblem === null);
    t.match(await remount(pool, 'ro'), QUIET_SUCCESS);

    bringBack = await takeAway(pool.disks);
    t.match(await remount(pool, 'rw'), { exitCode: 32, stderr: 'stays read-only' });
    t.match(flagsOf(pool), /^ro/);
    t.strictSame(await readdir(pool.mnt), ['kept']);
    await bringBack();
  });

  await t.test('the daemon follows a remount that no helper told it of', async (t) => {
    const pool = await mountedPool(t);
    await run`mount -i -o remount,ro ${pool.mnt}`;
    await waitFor('read-only', () => isReadOnly(pool));
    await run`mount -i -o remount,rw ${pool.mnt}`;
    await waitFor('read-write', async () => !(await isReadOnly(pool)));
    await t.resolves(writeSynced(pool.path('file'), BYTES));

    const bind = join(pool.root, 'bind');
    await run`mount --mkdir --bind ${pool.mnt} ${bind}`;
    t.match(await mount('-o', 'remount,bind,ro', bind), QUIET_SUCCESS);
    await t.rejects(writeFile(join(bind, 'file'), ''), { code: 'EROFS' });
    await t.resolves(writeSynced(pool.path('file'), BYTES), 'a read-only bind leaves the pool be');
    await run`umount ${bind}`;
  });
});
