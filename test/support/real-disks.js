// Disks of several kinds for pools on real mounts. Each lies in a mount area: see mount.js.
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { execa } from 'execa';
import { mountAt } from '../../dist/daemon/mount-table.js';
import { mountTmpfs, run, waitFor } from './mount.js';

/** Empty folders `disk-1` and onward. */
export async function folderDisks(root, count) {
  const disks = Array.from({ length: count }, (_, at) => join(root, `disk-${at + 1}`));
  await Promise.all(disks.map((disk) => mkdir(disk, { recursive: true })));
  return disks;
}

/** Filesystems of their own, with sizes such as `16m`. */
export async function sizedDisks(root, sizes) {
  const disks = await folderDisks(root, sizes.length);
  return Promise.all(disks.map((disk, at) => mountTmpfs(disk, sizes[at])));
}

/** A disk on a mount of its own, which keeps its files while it is detached. */
export async function detachableDisk(path) {
  const storage = await mountTmpfs(`${path}-medium`);
  await mkdir(path);
  const attach = () => run`mount --bind ${storage} ${path}`;
  await attach();
  return { path, attach, detach: () => run`umount --lazy ${path}` };
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}

/**
 * A folder that sshfs mounts at `path` from an sshd of the test's own on loopback. The server can
 * be stopped and started, and the client can be frozen, which hangs all that touches the mount.
 */
export async function sshfsHost(t, path) {
  const home = `${path}-server`;
  const [exported, key, config] = ['exported', 'key', 'sshd_config'].map((name) =>
    join(home, name),
  );
  const port = await freePort();
  // sshd will not start without its empty folder, which only its service makes.
  for (const dir of [exported, path, '/run/sshd']) await mkdir(dir, { recursive: true });
  await run`ssh-keygen -q -t ed25519 -N ${''} -f ${key}`;
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${key}`,
    `AuthorizedKeysFile ${key}.pub`,
    'AuthenticationMethods publickey',
    'StrictModes no',
    'PidFile none',
    'Subsystem sftp internal-sftp',
  ];
  await writeFile(config, settings.join('\n'));

  let server;
  const start = async () => {
    // In a process namespace of its own, so that its sessions end with it.
    const alone = ['--pid', '--fork', '--kill-child'];
    server = execa('unshare', [...alone, '/usr/sbin/sshd', '-D', '-e', '-f', config], QUIET);
    await waitFor('sshd', () => accepts(port));
  };
  const stop = () => end(server);
  await start();
  t.teardown(stop);

  const options = [
    `port=${port},IdentityFile=${key},IdentitiesOnly=yes,BatchMode=yes`,
    'StrictHostKeyChecking=no,UserKnownHostsFile=/dev/null',
    'reconnect,dir_cache=no',
  ].join();
  const remote = `127.0.0.1:${exported}`;
  const client = execa('sshfs', ['-f', '-F', '/dev/null', '-o', options, remote, path], QUIET);
  t.teardown(() => end(client));
  await waitFor('sshfs', () => mountAt(path));

  return {
    path,
    exported,
    start,
    stop,
    freeze: () => process.kill(client.pid, 'SIGSTOP'),
    thaw: () => process.kill(client.pid, 'SIGCONT'),
  };
}

const QUIET = { reject: false, stdio: 'ignore' };

async function end(child) {
  child.kill('SIGKILL');
  await child;
}

async function accepts(port) {
  const socket = connect(Number(port), '127.0.0.1');
  const connected = await once(socket, 'connect').catch(() => false);
  socket.destroy();
  return connected;
}
