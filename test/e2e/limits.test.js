// Tests resource limits and other failures for which no disk is to blame.
import { existsSync } from 'node:fs';
import { mkdir, open } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import t from 'tap';
import { complaints } from '../support/alerts.js';
import { COMMAND_ENV, LAUNCHER, mendfs, mendfsOk } from '../support/cli.js';
import { faultInjector } from '../support/inject.js';
import {
  mountArea,
  mountTmpfs,
  mountedPool,
  needs,
  run,
  scratchPool,
  waitFor,
} from '../support/mount.js';
import { folderDisks, sizedDisks, sshfsHost } from '../support/real-disks.js';
import { KiB, MiB, fillPool, holds, seededBytes, writeSynced } from '../support/trees.js';

const NO_ERRORS = { read: 0, write: 0, checksum: 0 };

for (const limit of [1024, 128]) {
  t.test(`${limit} descriptors are enough for many shards`, needs({ root: true }), async (t) => {
    const root = await mountArea(t);
    const pool = await scratchPool(t, {
      root,
      disks: await sizedDisks(root, Array(9).fill('95m')),
    });
    const mount = () =>
      run({
        env: COMMAND_ENV,
      })`prlimit --nofile=${limit} ${process.execPath} ${LAUNCHER} mount ${pool.dir} ${pool.mnt}`;
    const bytes = seededBytes(0, 320 * MiB);
    await mount();
    await writeSynced(pool.path('file'), bytes);
    await pool.unmount();
    await mount();

    const file = await open(pool.path('file'));
    const wrong = [];
    for (let count = 0; count < 6000; count++) {
      const at = ((count * 7919) % (80 * KiB)) * 4 * KiB;
      const { buffer } = await file.read(Buffer.alloc(4 * KiB), 0, 4 * KiB, at).catch(() => ({}));
      if (!buffer?.equals(bytes.subarray(at, at + 4 * KiB))) wrong.push(at);
    }
    await file.close();
    t.equal(wrong.length, 0);
    t.match(await pool.status(), { state: 'healthy', disks: Array(9).fill({ errors: NO_ERRORS }) });
    t.strictSame(
      (await complaints(pool)).filter(({ type }) => type !== 'pool-nearly-full'),
      [],
    );
  });
}

t.test('a disk at its quota is full, and is not blamed', needs({ programs: ['cc'] }), async (t) => {
  const root = await mountArea(t);
  const disks = await folderDisks(root, 3);
  const pool = await scratchPool(t, { root, disks });
  const inject = await faultInjector(pool);
  await pool.mount();
  const cure = await inject('quota', disks[0]);
  await writeSynced(pool.path('file'), seededBytes(0, 20 * MiB));
  t.match(await pool.status(), {
    state: 'degraded',
    disks: [{ state: 'online', errors: NO_ERRORS }],
  });
  await cure();
  t.match(await pool.fsck('--repair'), { outcome: /clean|corrected/ });
  t.match(await pool.status(), { state: 'healthy' });
  t.ok(await holds(pool.path('file'), seededBytes(0, 20 * MiB)));
});

t.test('a daemon that was stopped for a while blames no disk', needs(), async (t) => {
  const pool = await mountedPool(t);
  const pid = await pool.daemonPid();
  const write = writeSynced(pool.path('file'), seededBytes(0, 100 * MiB));
  await waitFor('the write', async () => (await pool.status()).counters.bytesWritten > MiB);
  process.kill(pid, 'SIGSTOP');
  await delay(8000).finally(() => process.kill(pid, 'SIGCONT'));
  await write;
  t.match(await pool.status(), { state: 'healthy' });
  t.strictSame(await complaints(pool), []);
});

t.test('an index that another program has locked is waited for', needs(), async (t) => {
  const pool = await scratchPool(t);
  const other = new Sqlite(join(pool.dir, 'index.db'));
  t.teardown(() => other.close());
  other.exec('PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE');
  const refused = { stderr: /index\.db is in use by another program/ };
  t.match(await mendfs(['status', pool.dir]), { exitCode: 8, ...refused });
  t.match(await mendfs(['mount', pool.dir, pool.mnt]), { exitCode: 1, ...refused });

  const mounting = mendfs(['mount', pool.dir, pool.mnt]);
  await waitFor('the mount to begin', () => existsSync(join(pool.dir, 'owner')));
  other.close();
  t.match(await mounting, { exitCode: 0 });
  t.strictSame(await complaints(pool), []);
});

t.test('status tells of a damaged index', needs(), async (t) => {
  const pool = await mountedPool(t);
  await fillPool(pool);
  t.match(await pool.status(), { exitCode: 0, indexProblem: null });
  await pool.unmount();
  const index = await open(join(pool.dir, 'index.db'), 'r+');
  await index.write(Buffer.alloc(3 * 4096), 0, 3 * 4096, 4096).finally(() => index.close());
  t.match(await pool.status(), { exitCode: 1, state: 'degraded', indexProblem: /damaged/ });
  t.match(await mendfs(['status', pool.dir]), { stdout: /Index +cannot be used.*--repair/s });
  await pool.fsck('--repair');
  t.match(await pool.status(), { exitCode: 0, indexProblem: null });
});

t.test('a disk that is added again is said to be there already', needs(), async (t) => {
  const pool = await scratchPool(t);
  const [first, second] = await folderDisks(pool.root, 2);
  const add = async (...disks) => (await mendfsOk(['disk', 'add', pool.dir, ...disks])).stdout;
  t.match(await add(first), /^Added 1 disk\./);
  t.match(await add(first), /^\S+disk-1 is already a disk of this pool\.\nThe pool .* 10 disks/);
  t.match(await add(first, second), /^\S+disk-1 is already .*\nAdded 1 disk\./);
});

const withSshfs = needs({ root: true, programs: ['sshfs', 'ssh-keygen', 'unshare'] });

t.test('over sshfs, room is shared by filesystem and not by mount', withSshfs, async (t) => {
  const root = await mountArea(t);
  await Promise.all(
    ['left', 'right'].map((name) =>
      mkdir(join(root, `${name}-server/exported`), { recursive: true }),
    ),
  );
  const [leftHome, rightHome] = ['left', 'right'].map((name) =>
    join(root, `${name}-server/exported`),
  );
  // One filesystem is seen through both mounts, and one mount shows two that are exactly alike.
  const both = await mountTmpfs(join(leftHome, 'both'), '64m');
  await mkdir(join(rightHome, 'both'));
  await run`mount --bind ${both} ${join(rightHome, 'both')}`;
  for (const name of ['one', 'twin']) await mountTmpfs(join(leftHome, name), '64m');
  for (const name of ['left', 'right']) await sshfsHost(t, join(root, name));

  const disks = ['left/both/a', 'right/both/b', 'left/one', 'left/twin'].map((name) =>
    join(root, name),
  );
  const pool = await scratchPool(t, { root, disks });
  const { disks: seen } = await pool.status();
  t.strictSame(
    seen.map(({ sharesSpaceWith }) => sharesSpaceWith),
    [[1], [0], [], []],
  );
  t.strictSame(
    seen.map(({ sizeBytes }) => sizeBytes / MiB),
    [32, 32, 64, 64],
  );
});
