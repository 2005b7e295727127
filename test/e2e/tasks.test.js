import { existsSync } from 'node:fs';
import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import t from 'tap';
import { Connection } from '../../dist/daemon/control/client.js';
import { COMMAND_ENV, LAUNCHER, mendfs, mendfsJson, mendfsOk } from '../support/cli.js';
import { faultInjector } from '../support/inject.js';
import { mountArea, mountedPool, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { folderDisks } from '../support/real-disks.js';
import {
  KiB,
  MiB,
  differences,
  fillPool,
  holds,
  seededBytes,
  shardFiles,
  writeSynced,
} from '../support/trees.js';

t.test(
  'the page of tasks runs as written, while files are read and written',
  needs(),
  async (t) => {
    const root = await mountArea(t);
    const page = await readFile(new URL('../../docs/tasks.md', import.meta.url), 'utf8');
    const blocks = [...page.matchAll(/^```sh\n(.*?)^```/gms)].map(([, block]) => block);
    const shell = (script) =>
      run({ cwd: root, env: { ...COMMAND_ENV, NODE: process.execPath, LAUNCHER } })('bash', [
        '-ec',
        `mendfs() { "$NODE" "$LAUNCHER" "$@"; }\n${script.replace(/\/(mnt|srv|var)\//g, '$1/')}`,
      ]);
    const pool = { dir: join(root, 'var/lib/pool'), mnt: join(root, 'srv/files') };
    const disk = (number) => join(root, `mnt/disk${number}`);
    const status = async (dir = pool.dir) => (await mendfsJson(['status', dir])).json;
    const [start, grow, swap, move, retire, span] = blocks;
    t.equal(blocks.length, 6);

    await shell('mkdir -p /mnt/disk{1..18} /mnt/{attic,cellar,shed}/{1..4}');
    await shell(start);
    const tree = await fillPool(pool);
    const contents = (serial) => seededBytes(serial, 50 * KiB);
    let written = 0;
    let busy = true;
    const load = (async () => {
      for (; busy; written++, await delay(100)) {
        await writeSynced(join(pool.mnt, `${written}`), contents(written));
        if (!(await holds(join(pool.mnt, `${written >> 1}`), contents(written >> 1)))) {
          throw new Error(`file ${written >> 1} changed`);
        }
      }
    })();
    try {
      await shell(grow);
      t.match(await status(), { code: { shape: '3x3' }, margin: { survives: 3 } });
      await shell(swap);
      await shell(move);
      t.match(await status(), { code: { shape: '4x4' }, disks: { length: 17 }, state: 'healthy' });
    } finally {
      busy = false;
      await load;
    }
    await shell(retire);
    t.match(await status(), { disks: { length: 16 }, margin: { survives: 3 } });
    t.strictSame(await shardFiles(disk(1)), [], 'the retired disk is empty');

    await run`rm -rf ${[1, 3, 2, 10, 18].map(disk)} ${pool.dir}/index.db`;
    await mendfsOk(['mount', pool.dir, pool.mnt]);
    t.equal(await differences(tree, join(pool.mnt, 'tree')), '', 'three more disks may go');
    t.ok(await holds(join(pool.mnt, `${written - 1}`), contents(written - 1)));

    await shell(span);
    const { disks } = await status(join(root, 'var/lib/wide'));
    t.strictSame(disks.map(({ group }) => group).sort(), [
      ...Array(3).fill('attic'),
      ...Array(3).fill('cellar'),
      ...Array(4).fill('shed'),
    ]);
  },
);

t.test('a reshape outlives an interruption, a killed daemon and a umount', needs(), async (t) => {
  const root = await mountArea(t);
  const disks = await folderDisks(root, 12);
  const pool = await scratchPool(t, { root, disks, initArgs: ['--code', '3x3'] });
  const inject = await faultInjector(pool);
  await pool.mount();
  await writeSynced(pool.path('file'), seededBytes(0, 192 * MiB));
  // Each reshape has a different target, so each must move all the data and cannot finish in time.
  const cure = await inject('slow reads', join(root, 'disk-'));
  const startReshape = async (shape) => {
    const command = mendfs(['reshape', pool.dir, '--code', shape]);
    const hasBegun = ({ code, work }) => code.shape === shape && work.length > 0;
    await waitFor('the work to show', async () => hasBegun(await quickStatus(pool)), 60_000);
    return { command };
  };

  const first = await startReshape('2x6');
  first.command.kill('SIGINT');
  t.match(await first.command, { exitCode: 130 });

  const second = await startReshape('2x5');
  await pool.kill();
  t.match(await second.command, { exitCode: 1, stderr: /ended before it answered/ });

  // The new daemon finishes the second by itself.
  await cure();
  await pool.mount();
  await mendfsOk(['reshape', pool.dir, '--code', '2x5']);
  const cureAgain = await inject('slow reads', join(root, 'disk-'));
  const third = await startReshape('3x4');
  await run`fusermount3 -u ${pool.mnt}`;
  t.match(
    await third.command,
    { exitCode: 0, stdout: /healthy: shape 3x4/ },
    'it goes on unmounted',
  );

  await cureAgain();
  await pool.loseDisks(0, 5, 11);
  await pool.mount();
  t.ok(await holds(pool.path('file'), seededBytes(0, 192 * MiB)));
});

t.test('a disk is added and another removed while a third is missing', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  const [missing, removed] = pool.disks;
  await pool.loseDisks(0);
  const added = join(pool.root, 'added');
  await mkdir(added);
  t.match(await mendfs(['disk', 'add', pool.dir, pool.path('in')]), { stderr: /overlaps/ });
  await mendfsOk(['disk', 'add', pool.dir, added]);
  await mendfsOk(['disk', 'remove', pool.dir, removed]);
  await pool.fsck('--repair');
  t.ok(existsSync(missing));
  t.match(await pool.status(), { state: 'healthy', disks: { length: 9 } });
  await pool.remount();
  t.equal(await differences(tree, pool.path('tree')), '');
});

/** Asks the daemon directly: a command takes longer to start than a small job to run. */
async function quickStatus(pool) {
  return (await Connection.open(pool.dir)).ask({ command: 'status' });
}
