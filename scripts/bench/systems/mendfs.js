import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run, runLong, until } from '../commands.js';
import { KIB } from '../sizes.js';
import { fuseVolume } from './fuse-volume.js';

const CHECKOUT = fileURLToPath(new URL('../../..', import.meta.url));
const LAUNCHER = join(CHECKOUT, 'bin/mendfs.cjs');

async function describeCheckout() {
  const git = await run('git', ['describe', '--always', '--dirty'], {
    cwd: CHECKOUT,
    reject: false,
  });
  return git.failed ? undefined : `mendfs ${git.stdout}`;
}

// Asked once, because publishing the first section makes the checkout dirty.
let described;
const version = () => (described ??= describeCheckout());

/** The kernel's high-water mark of a process's resident memory; undefined once it has ended. */
async function peakResidentBytes(pid) {
  const status = await readFile(`/proc/${pid}/status`, 'utf8').catch(() => '');
  const mark = /^VmHWM:\s*(\d+) kB$/m.exec(status);
  return mark ? Number(mark[1]) * KIB : undefined;
}

function variant({ id, label, shape, survives, mountFlags = [] }) {
  async function create(scratch, defer) {
    const pool = join(scratch, 'pool');
    await run(LAUNCHER, ['init', pool, '--code', shape]);
    const volume = await fuseVolume(scratch, defer, {
      command: (path) => [LAUNCHER, 'mount', pool, path, '--foreground', ...mountFlags],
      unmountCommand: [LAUNCHER, 'unmount'],
    });
    let peakBytes = 0;
    async function watchMemoryToTheEnd() {
      const bytes = await peakResidentBytes(volume.daemonPid());
      peakBytes = Math.max(peakBytes, bytes ?? 0);
      return bytes === undefined;
    }
    return {
      ...volume,
      unmount: () => Promise.all([until('mendfs to end', watchMemoryToTheEnd), volume.unmount()]),
      pool,
      disks: join(pool, 'disks'),
      /** Fails unless the pool is clean. */
      check: () => runLong(LAUNCHER, ['fsck', pool]),
      /** Fails unless there was damage, and all of it was corrected. */
      async repair() {
        const args = ['fsck', pool, '--repair', '--quick'];
        const { exitCode, stdout, stderr } = await runLong(LAUNCHER, args, { reject: false });
        if (exitCode !== 1) {
          throw new Error(`the repair exited with ${exitCode}: ${stdout}${stderr}`);
        }
      },
      /** The most that any of its daemons held, from its start to the end of its unmount. */
      peakMemoryBytes: () => peakBytes,
    };
  }
  return { id, label, survives, version, create };
}

export const mendfs = variant({ id: 'mendfs', label: 'mendfs 3x3', shape: '3x3', survives: 3 });

export const mendfsVariants = [
  variant({ id: 'mendfs-4x4', label: 'mendfs 4x4', shape: '4x4', survives: 3 }),
  variant({ id: 'mendfs-3x3x3', label: 'mendfs 3x3x3', shape: '3x3x3', survives: 7 }),
  variant({
    id: 'mendfs-fuse-native',
    label: 'mendfs 3x3, fuse-native driver',
    shape: '3x3',
    survives: 3,
    mountFlags: ['--driver', 'fuse-native'],
  }),
];
