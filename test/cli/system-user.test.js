// An ordinary user's mounts, which go through fusermount3, with the helpers installed.
import { chmod, chown, mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { mountAt } from '../../dist/daemon/mount-table.js';
import { atBoot, enterOwnNamespace, installHelpers } from '../support/own-system.js';

await enterOwnNamespace();
const { default: t } = await import('tap');
const { isRunning, mountArea, mountTmpfs, needs, run } = await import('../support/mount.js');

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const NOBODY = 65534;
const QUIET_SUCCESS = { exitCode: 0, stderr: /^$/ };

t.test('as an ordinary user', needs({ root: true, programs: ['setpriv'] }), async (t) => {
  const root = await mountArea(t);
  await chmod(root, 0o755);
  const area = await mountTmpfs(join(root, 'area'));
  const [home, project, device] = ['home', 'project', 'fuse'].map((name) => join(area, name));
  // The user may be unable to reach the project or /dev/fuse where they are.
  await run`mount --mkdir --rbind ${PROJECT} ${project}`;
  await run`mknod -m 666 ${device} c 10 229`;
  await run`mount --bind ${device} /dev/fuse`;
  await mkdir(home);
  await chown(home, NOBODY, NOBODY);
  const launcher = join(project, 'bin/mendfs.cjs');
  const { node } = await installHelpers(area, launcher);

  const asUser = (...command) =>
    atBoot({
      cwd: home,
      env: { PATH: `${home}:/usr/bin:/bin` },
    })`setpriv --reuid=${NOBODY} --regid=${NOBODY} --clear-groups ${command}`;
  const mendfs = (...args) => asUser(node, launcher, ...args);
  const [pool, mnt] = [join(home, 'pool'), join(home, 'mnt')];
  const mountState = async () => JSON.parse((await mendfs('status', pool, '--json')).stdout).mount;
  await mendfs('init', pool);

  await t.test('options work, or are refused by name', async (t) => {
    const options = 'strictatime,nodiratime,dirsync,noexec';
    t.match(await mendfs('mount', pool, mnt, '-o', options), QUIET_SUCCESS);
    t.ok(mountAt(mnt).superOptions.includes('dirsync'));
    const script =
      'echo a > mnt/a; touch -ad 2099-01-01 mnt/a; cat mnt/a; stat --cached=never -c %x mnt/a';
    t.match((await asUser('sh', '-ec', script)).stdout, /^a\n(?!2099)\d{4}-/);

    t.match(await asUser('/sbin/mount.mendfs', pool, mnt, '-o', 'remount,ro'), {
      exitCode: 32,
      stderr: 'Only root can remount',
    });
    t.match(await atBoot`/bin/mount -o remount,ro ${mnt}`, QUIET_SUCCESS);
    const { pid, readOnly } = await mountState();
    t.ok(readOnly, 'root can');
    t.match(await asUser('/bin/umount', mnt), QUIET_SUCCESS);
    t.notOk(isRunning(pid), "the user's umount waits too");

    // Whether fusermount3 knows nosymfollow depends on its version.
    const { exitCode, stderr } = await mendfs('mount', pool, mnt, '-o', 'nosymfollow');
    const outcome = exitCode === 0 ? mountAt(mnt).options.join() : stderr;
    t.match(outcome, /,nosymfollow|does not know the option nosymfollow/);
    if (exitCode === 0) await mendfs('unmount', mnt);
  });

  await t.test("root's umount waits for a user's daemon", async (t) => {
    await mendfs('mount', pool, mnt);
    const { pid } = await mountState();
    t.match(await atBoot`/bin/umount ${mnt}`, QUIET_SUCCESS);
    t.notOk(isRunning(pid));
  });

  await t.test("AppArmor's refusal is explained", async (t) => {
    const denied = '#!/bin/sh\necho "fusermount3: mount failed: Permission denied" >&2\nexit 1\n';
    await writeFile(join(home, 'fusermount3'), denied, { mode: 0o755 });
    const { exitCode, stderr } = await mendfs('mount', pool, `${mnt} *`);
    t.equal(exitCode, 1);
    t.match(stderr, /cause is AppArmor.*\n.*\/etc\/apparmor\.d\/local\/fusermount3/);
    t.match(stderr, `mount fstype=fuse.mendfs -> "${mnt} \\*/",`);
  });
});
