// For tests that install the helpers of mount(8). The test file runs in a mount namespace of its
// own, with overlays on the system's folders, so that nothing is installed on the machine.
import { mkdir, realpath, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { execa } from 'execa';
import { COMMAND_ENV, LAUNCHER } from './cli.js';

/**
 * Runs the test file again in a new mount namespace, and ends this process as that one ends.
 * Call it before importing tap, which would report an empty run of this process.
 */
export async function enterOwnNamespace() {
  if (process.getuid() !== 0 || process.argv[2] === 'isolated') return;
  // Copies of other tests' mounts would keep their daemons alive, so they go first.
  const script = 'umount --all --lazy -ci --types fuse.mendfs,fuse.sshfs; exec "$@"';
  const again = ['sh', '-c', script, 'sh', process.execPath, process.argv[1], 'isolated'];
  const how = { stdio: 'inherit', reject: false, env: COMMAND_ENV };
  const { exitCode } = await execa('unshare', ['--mount', '--propagation=private', ...again], how);
  process.exit(exitCode ?? 1);
}

/**
 * Runs `mendfs system install`, with a Node at an awkward path.
 * @param {string} area an empty tmpfs, to hold what is written
 */
export async function installHelpers(area, launcher = LAUNCHER) {
  if (process.argv[2] !== 'isolated') throw new Error('this would change the machine');
  for (const [layer, folder] of [await realpath('/sbin'), '/usr/local'].entries()) {
    const [upper, work] = [join(area, `upper-${layer}`), join(area, `work-${layer}`)];
    await Promise.all([mkdir(upper), mkdir(work)]);
    await execa`mount -t overlay -o lowerdir=${folder},upperdir=${upper},workdir=${work} overlay ${folder}`;
  }
  // mount(8) keeps a table of its own there.
  await mkdir('/run/mount', { recursive: true });
  await execa`mount -t tmpfs tmpfs /run/mount`;
  const node = join(area, "node's own $place");
  await writeFile(node, '');
  await execa`mount --bind ${process.execPath} ${node}`;
  const { stdout: installed } = await execa({ lines: true })`${node} ${launcher} system install`;
  return { node, installed };
}

/** Runs a program as at boot: with no environment at all. It never rejects. */
export const atBoot = execa({
  timeout: 120_000,
  killSignal: 'SIGKILL',
  extendEnv: false,
  env: {},
  reject: false,
});

/** Writes an fstab with one line for a scratch pool, and returns its path. */
export async function fstabFor(pool, options) {
  const path = join(pool.root, 'fstab');
  const fields = [pool.dir, pool.mnt, 'mendfs', options, '0', '0'];
  await writeFile(path, `${fields.map((text) => text.replaceAll(' ', '\\040')).join(' ')}\n`);
  await mkdir(pool.mnt, { recursive: true });
  return path;
}
