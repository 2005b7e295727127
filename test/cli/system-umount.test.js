// Runs the real umount(8), with the helpers installed.
import { once } from 'node:events';
import { open, readFile, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { mountAt } from '../../dist/daemon/mount-table.js';
import { mendfs } from '../support/cli.js';
import { atBoot, enterOwnNamespace, fstabFor, installHelpers } from '../support/own-system.js';
import { MiB, holds, seededBytes, writeSynced } from '../support/trees.js';

await enterOwnNamespace();
const { default: t } = await import('tap');
const { isRunning, mountArea, mountTmpfs, mountedPool, needs, run, scratchPool, waitFor } =
  await import('../support/mount.js');

const QUIET_SUCCESS = { exitCode: 0, stderr: /^$/ };
const BYTES = seededBytes(1, 12 * MiB);

/** Leaves work for the daemon's last commit, and returns its process id. */
async function dirty(pool) {
  await writeFile(pool.path('file'), BYTES);
  return pool.daemonPid();
}

/**
 * Stands in front of a daemon's socket as another version would: it greets with another protocol
 * number, and understands no request.
 */
async function disguiseDaemon(t, pool) {
  const [path, hidden] = ['control.sock', 'hidden.sock'].map((name) => join(pool.dir, name));
  await rename(path, hidden);
  const server = createServer((client) => {
    const send = (reply) => client.write(`${JSON.stringify(reply)}\n`);
    const daemon = connect(hidden);
    for (const socket of [client, daemon]) {
      socket.on('error', () => {}).on('close', () => [client.end(), daemon.destroy()]);
    }
    createInterface(daemon).on('line', (line) => send({ ...JSON.parse(line), version: 0 }));
    client.once('data', () =>
      send({ type: 'failure', failure: { code: 'bad-message', message: 'What?', cure: '' } }),
    );
  });
  await once(server.listen(path), 'listening');
  t.teardown(() => server.close());
}

t.test('umount with the helpers installed', needs({ root: true }), async (t) => {
  const { node } = await installHelpers(await mountTmpfs(await mountArea(t)));

  await t.test('returns only when the disks are free, however it is called', async (t) => {
    const root = await mountArea(t);
    const shelf = await mountTmpfs(join(root, 'shelf'));
    const disks = [0, 1, 2].map((disk) => join(shelf, `disk-${disk}`));
    const pool = await scratchPool(t, { root, disks, name: 'my pool' });
    const fstab = await fstabFor(pool, 'nofail,x-systemd.mount-timeout=1h');
    await symlink(pool.mnt, join(root, 'link'));
    const byCommand = () => pool.mount();
    const byFstab = () => run`mount -T ${fstab} ${pool.mnt}`;
    const ways = [
      [byCommand, pool.mnt],
      [byCommand, `${root}/link/`],
      [byFstab, pool.mnt, '-c'],
      [byFstab, pool.mnt, '-l'],
      [byFstab, pool.mnt, '-f'],
      [() => pool.mount('--driver', 'fuse-native'), pool.mnt],
    ];
    for (const [mount, ...args] of ways) {
      await mount();
      const pid = await dirty(pool);
      // The kernel refuses to make a filesystem read-only while a file on it is open for writing.
      const script = '/bin/umount "$@" && /bin/mount -o remount,ro "$0"';
      t.match(await atBoot`/bin/sh -c ${script} ${shelf} ${args}`, QUIET_SUCCESS, args.join(' '));
      t.notOk(isRunning(pid), 'the daemon has ended');
      await run`mount -o remount,rw ${shelf}`;
    }
    t.equal(await readFile('/run/mount/utab', 'utf8'), '', "mount's own table is cleared");
    await pool.mount();
    t.ok(await holds(pool.path('file'), BYTES));
  });

  await t.test('a busy mount is refused, detached or cut off', async (t) => {
    const pool = await mountedPool(t);
    let pid = await pool.daemonPid();
    let file = await open(pool.path('held'), 'w');
    t.match(await atBoot`/bin/umount ${pool.mnt}`, { exitCode: 32, stderr: 'target is busy' });
    t.match(await atBoot`/bin/umount -l ${pool.mnt}`, { exitCode: 0, stderr: 'stays open' });
    t.notOk(mountAt(pool.mnt));
    await file.writeFile('after -l');
    await file.close();
    await waitFor('the daemon to end', () => !isRunning(pid));

    await pool.mount();
    t.equal(await readFile(pool.path('held'), 'utf8'), 'after -l');
    pid = await pool.daemonPid();
    file = await open(pool.path('held'), 'w');
    await file.writeFile('before -f');
    t.match(await atBoot`/bin/umount -f ${pool.mnt}`, QUIET_SUCCESS);
    t.notOk(isRunning(pid) || mountAt(pool.mnt));
    await t.rejects(file.writeFile('more'), { code: 'ENOTCONN' });
    await file.close().catch(() => {});
    await pool.mount();
    t.equal(await readFile(pool.path('held'), 'utf8'), 'before -f');
  });

  await t.test('the pool closes with the last of its bind mounts', async (t) => {
    const pool = await mountedPool(t);
    const pid = await dirty(pool);
    const binds = ['one', 'two', 'three'].map((name) => join(pool.root, name));
    for (const bind of binds) await run`mount --mkdir --bind ${pool.mnt} ${bind}`;
    t.match(await atBoot`/bin/umount -f ${binds[0]}`, QUIET_SUCCESS);
    t.match(await atBoot`/bin/umount ${pool.mnt}`, QUIET_SUCCESS);
    t.match(await mendfs(['unmount', binds[1]]), QUIET_SUCCESS);
    await writeFile(join(binds[2], 'file'), BYTES);
    t.match(await atBoot`/bin/umount ${binds[2]}`, QUIET_SUCCESS);
    t.notOk(isRunning(pid));
  });

  await t.test('a mount in another namespace does not hang it', async (t) => {
    const pool = await mountedPool(t);
    const pid = await pool.daemonPid();
    const container = run`unshare --mount --propagation=private sh -c ${'echo ready; read _ || :'}`;
    await once(container.stdout, 'data');
    t.match(await atBoot`/bin/umount ${pool.mnt}`, { exitCode: 0, stderr: 'other namespaces' });
    container.stdin.end();
    await container;
    await waitFor('the daemon to end', () => !isRunning(pid));
  });

  await t.test('a daemon that is dead, stopped or of another version', async (t) => {
    const pool = await mountedPool(t);
    await pool.kill();
    t.match(await atBoot`/bin/umount ${pool.mnt}`, { exitCode: 0, stderr: 'had died' });
    t.notOk(mountAt(pool.mnt));

    await pool.mount();
    let pid = await dirty(pool);
    process.kill(pid, 'SIGSTOP');
    const forced = await atBoot`/bin/umount -f ${pool.mnt}`;
    process.kill(pid, 'SIGCONT');
    t.match(forced, { exitCode: 0, stderr: 'does not answer' });

    await pool.mount();
    pid = await dirty(pool);
    await disguiseDaemon(t, pool);
    t.match(await atBoot`/bin/umount ${pool.mnt}`, QUIET_SUCCESS);
    t.notOk(isRunning(pid));
  });

  await t.test('changes that cannot be committed are given up only by -f', async (t) => {
    const pool = await mountedPool(t);
    await writeSynced(pool.path('old'), '');
    for (const disk of pool.disks) {
      await rename(disk, `${disk}.away`);
      await writeFile(disk, 'not a disk');
    }
    await rename(pool.path('old'), pool.path('doomed'));
    t.match(await atBoot`/bin/umount ${pool.mnt}`, { exitCode: 32, stderr: 'stays mounted' });
    t.ok(mountAt(pool.mnt));
    t.match(await atBoot`/bin/umount -f ${pool.mnt}`, { exitCode: 32, stderr: 'are lost' });
    t.notOk(mountAt(pool.mnt));
  });

  await t.test('with Node gone, a pool and the FUSE mounts of others still unmount', async (t) => {
    const pool = await mountedPool(t);
    await run`umount --lazy ${node}`;
    await rm(node);
    t.match(await atBoot`/bin/umount ${pool.mnt}`, QUIET_SUCCESS);
    t.notOk(mountAt(pool.mnt));
    for (const type of ['fuse', 'fuse.other']) {
      const options = 'fd=3,rootmode=40000,user_id=0,group_id=0';
      const script = `mount -i -t ${type} -o ${options} other "$0" 3<>/dev/fuse`;
      await run`sh -c ${script} ${pool.mnt}`;
      t.match(await atBoot`/bin/umount -c ${pool.mnt}`, QUIET_SUCCESS, type);
      t.notOk(mountAt(pool.mnt));
    }
  });
});
