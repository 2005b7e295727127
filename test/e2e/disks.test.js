import { existsSync } from 'node:fs';
import { mkdir, readFile, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { runOnPool } from '../../dist/daemon/control/run.js';
import { mendfs, mendfsOk } from '../support/cli.js';
import { mountArea, mountedPool, needs, run, waitFor } from '../support/mount.js';
import {
  MiB,
  differences,
  fillPool,
  fingerprint,
  flipByte,
  holds,
  seededBytes,
  shardFiles,
  writeSynced,
} from '../support/trees.js';
import { detachableDisk, folderDisks } from '../support/real-disks.js';

const states = ({ disks }) => disks.map(({ state }) => state);

t.test(
  'a disk whose mount is gone is offline, and comes back stale',
  needs({ root: true }),
  async (t) => {
    const root = await mountArea(t);
    const drive = await detachableDisk(join(root, 'drive'));
    const pool = await mountedPool(t, {
      root,
      disks: [drive.path, ...(await folderDisks(root, 8))],
    });
    for (const name of ['kept', 'overwritten', 'renamed', 'deleted']) {
      await writeSynced(pool.path(name), seededBytes(name, 2 * MiB));
    }

    await drive.detach();
    await writeSynced(pool.path('overwritten'), seededBytes('new', 2 * MiB));
    await rename(pool.path('renamed'), pool.path('moved'));
    await rm(pool.path('deleted'));
    await pool.remount();
    t.ok(await holds(pool.path('kept'), seededBytes('kept', 2 * MiB)));
    await pool.fsck('--repair');
    t.match(await pool.status(), { state: 'degraded', disks: [{ state: 'offline' }] });
    t.strictSame(await readdir(drive.path), [], 'the bare mount point stays empty');

    await pool.unmount();
    await drive.attach();
    await pool.loseDisks(1, 3);
    await rm(join(pool.dir, 'index.db'));
    await pool.mount();
    t.strictSame((await readdir(pool.mnt)).sort(), ['kept', 'moved', 'overwritten']);
    t.ok(await holds(pool.path('overwritten'), seededBytes('new', 2 * MiB)), 'only the new bytes');
    t.ok(await holds(pool.path('moved'), seededBytes('renamed', 2 * MiB)));
    t.match(await pool.fsck('--repair'), { exitCode: 1, lostFiles: [] });
    t.match(await pool.status(), { state: 'healthy' });
  },
);

t.test('disks are known by their labels', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  await pool.unmount();
  const disks = pool.disks;

  await rename(disks[0], `${disks[0]}.swap`);
  await rename(disks[5], disks[0]);
  await rename(`${disks[0]}.swap`, disks[5]);
  t.match(await pool.fsck(), { exitCode: 0 }, 'swapped disks are recognised');

  const other = join(pool.root, 'other');
  await mendfsOk(['init', other]);
  await Promise.all([1, 2].map((place) => rm(disks[place], { recursive: true })));
  await rename(join(other, 'disks/1'), disks[1]);
  await run`cp -a ${disks[3]} ${disks[2]}`;
  const before = await fingerprint(disks[1], disks[2]);

  await pool.mount('--rebuild-after', '0');
  t.equal(await differences(tree, pool.path('tree')), '');
  await writeSynced(pool.path('new'), seededBytes(0, 2 * MiB));
  await pool.fsck('--repair');
  const refused = (await pool.status()).disks.filter(({ state }) => state === 'foreign');
  t.strictSame(
    refused.map(({ path }) => path),
    [disks[1], disks[2]],
    "another pool's disk and a member's copy are refused",
  );
  await pool.unmount();
  t.strictSame(await fingerprint(disks[1], disks[2]), before, 'and never written');
});

t.test('mount, write and replace with each disk dead in turn', needs(), async (t) => {
  const pool = await mountedPool(t, { initArgs: ['--code', '2x3'] });
  const disks = pool.disks;
  for (const [turn, disk] of disks.entries()) {
    await pool.unmount();
    await rm(disk, { recursive: true });
    await pool.mount();
    await writeSynced(pool.path(`file-${turn}`), seededBytes(turn, MiB + turn));
    await mkdir(`${disk}-new`);
    await mendfsOk(['disk', 'replace', pool.dir, disk, `${disk}-new`]);
  }
  t.match(await pool.fsck(), { exitCode: 0 });
  t.notOk(disks.some(existsSync), 'no first disk is left');
  await pool.remount();
  for (const turn of disks.keys()) {
    t.ok(await holds(pool.path(`file-${turn}`), seededBytes(turn, MiB + turn)));
  }
});

t.test('rot, in parity as in data, is found and repaired', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  await pool.unmount();

  // Whatever the shift of the grid, a diagonal holds parity.
  const rotten = await shardFiles(...[0, 4, 8].map((place) => pool.disks[place]));
  const largest = rotten.filter(({ size }) => size > MiB);
  for (const { path, size } of largest) await flipByte(path, size >> 1);
  t.match(await pool.fsck('--quick'), { exitCode: 0 }, '--quick does not read shards');
  t.match(await pool.fsck(), { exitCode: 4, shardsBad: largest.length });
  t.match(await pool.fsck('--repair'), { exitCode: 1, shardsRepaired: largest.length });

  await pool.loseDisks(1, 3, 5);
  await pool.mount();
  t.equal(await differences(tree, pool.path('tree')), '');
});

t.test('past the tolerance, the lost files are named and the rest is saved', needs(), async (t) => {
  const pool = await mountedPool(t);
  await writeSynced(pool.path('safe'), seededBytes('safe', MiB));
  await pool.remount();
  const name = 'lost\n\x1b[2J';
  await writeSynced(pool.path(name), seededBytes('lost', 16 * MiB));
  await pool.unmount();
  for (const place of [0, 1, 3, 4]) {
    const [largest] = (await shardFiles(pool.disks[place])).sort((a, b) => b.size - a.size);
    await rm(largest.path);
  }
  await pool.loseDisks(8);

  t.match(await pool.status(), { state: 'damaged', exitCode: 2 });
  const first = await pool.fsck('--repair');
  t.equal(first.exitCode, 4);
  t.strictSame(first.lostFiles, [`/${name}`]);
  const before = await fingerprint(...pool.disks);
  const second = await mendfs(['fsck', pool.dir, '--repair']);
  t.match(second, { exitCode: 4, stdout: 'lost: /lost\\n\\x1b[2J\n' });
  t.strictSame(await fingerprint(...pool.disks), before, 'a second repair writes nothing');

  const dest = join(pool.root, 'saved');
  t.match(await mendfs(['extract', pool.dir, dest]), {
    exitCode: 1,
    stdout: 'not saved: /lost\\n',
  });
  t.ok(await holds(join(dest, 'safe'), seededBytes('safe', MiB)));

  await pool.mount();
  await t.rejects(readFile(pool.path(name)), { code: 'EIO' });
  t.ok(await holds(pool.path('safe'), seededBytes('safe', MiB)));
  await rm(pool.path(name));
  await pool.unmount();
  t.match(await pool.status(), { state: 'healthy' }, 'deleting the lost file ends the damage');
});

t.test('an interrupted rebuild keeps what it finished', needs(), async (t) => {
  const pool = await mountedPool(t);
  // Each mount starts segments of its own.
  for (const part of [0, 1, 2]) {
    if (part > 0) await pool.mount();
    await writeSynced(pool.path(`part-${part}`), seededBytes(part, 2 * MiB));
    await pool.unmount();
  }
  await pool.loseDisks(0, 2, 6);
  const { shardsBad } = await pool.fsck('--quick');

  // This runs in the test's own process, because a signal could arrive too late.
  const stop = new AbortController();
  const request = { command: 'fsck', repair: true, quick: true, verbose: true };
  await t.rejects(
    runOnPool(pool.dir, request, { signal: stop.signal, onEvent: () => stop.abort() }),
  );
  const { shardsRepaired } = await pool.fsck('--repair', '--quick');
  t.ok(
    shardsRepaired > 0 && shardsRepaired < shardsBad,
    `${shardsRepaired} of ${shardsBad} were left`,
  );
  t.match(await pool.fsck(), { exitCode: 0 });
});

t.test('an idle pool tells of a lost disk within 10 s, then rebuilds it', needs(), async (t) => {
  const root = await mountArea(t);
  const [program, heard] = [join(root, 'alert'), join(root, 'heard')];
  await writeFile(program, `#!/bin/sh\ncat >> '${heard}'\n`, { mode: 0o755 });
  const mountArgs = ['--on-event', program, '--rebuild-after', '1s'];
  const pool = await mountedPool(t, { root, mountArgs });
  await fillPool(pool);
  const alerts = () => readFile(heard, 'utf8').catch(() => '');

  await pool.loseDisks(7);
  await waitFor('the alert', async () => (await alerts()).includes('disk-lost'), 10_000);
  t.match(await alerts(), pool.disks[7]);
  t.ok((await pool.log()).some(({ type, disk }) => type === 'disk-lost' && disk === pool.disks[7]));
  await waitFor('the rebuild', async () => (await alerts()).includes('rebuild-ended'));
  const status = await pool.status();
  t.equal(status.state, 'healthy');
  t.strictSame(states(status), Array(9).fill('online'));
});
