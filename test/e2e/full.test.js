import { mkdir, readdir, rm, statfs, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mendfsOk } from '../support/cli.js';
import { mountArea, mountTmpfs, mountedPool, needs, waitFor } from '../support/mount.js';
import { folderDisks, sizedDisks } from '../support/real-disks.js';
import { MiB, holds, seededBytes, shardBytes, syncFolder, writeSynced } from '../support/trees.js';

const asRoot = needs({ root: true });
const contents = (name) => seededBytes(name, 2 * MiB);

/** Writes synced files until one is refused. Returns the names of those that were not. */
async function fillUp(t, pool, prefix) {
  const names = [];
  for (;;) {
    const name = `${prefix}-${names.length}`;
    try {
      await writeSynced(pool.path(name), contents(name));
    } catch (error) {
      t.equal(error.code, 'ENOSPC', `full after ${names.length} files`);
      return names;
    }
    names.push(name);
  }
}

async function areWhole(pool, names) {
  for (const name of names) if (!(await holds(pool.path(name), contents(name)))) return false;
  return true;
}

/** Fills a filesystem with a file that is not the pool's. */
async function crowd(dir) {
  const { bavail, bsize } = await statfs(dir);
  await writeFile(join(dir, 'crowd'), Buffer.alloc(bavail * bsize));
  return () => rm(join(dir, 'crowd'));
}

t.test('a full pool refuses writes, and rm or a new disk gives room', asRoot, async (t) => {
  const root = await mountArea(t);
  const pool = await mountedPool(t, { root, disks: await sizedDisks(root, Array(9).fill('48m')) });
  const { bavail, bsize } = await statfs(pool.mnt);
  const names = await fillUp(t, pool, 'first');
  const share = (names.length * 2 * MiB) / (bavail * bsize);
  t.ok(Math.abs(share - 1) <= 0.05, `${share.toFixed(3)} of what df promised was written`);
  await pool.remount();
  t.ok(await areWhole(pool, names), 'synced data is whole');

  const kept = names.filter((_, at) => at % 2 === 0);
  for (const name of await readdir(pool.mnt)) if (!kept.includes(name)) await rm(pool.path(name));
  await mendfsOk(['compact', pool.dir]);
  const more = await fillUp(t, pool, 'second');
  t.ok(more.length >= 0.8 * (names.length - kept.length), 'rm gave the space back');

  await mendfsOk(['disk', 'add', pool.dir, await mountTmpfs(join(root, 'added'), '48m')]);
  const most = await fillUp(t, pool, 'third');
  t.ok(most.length >= 0.05 * names.length, 'one added disk gave room');
  await pool.remount();
  t.ok(await areWhole(pool, [...kept, ...more, ...most]));
  t.match(await pool.fsck(), { exitCode: 0 });
});

t.test('one disk filled by something else does not stop the pool', asRoot, async (t) => {
  const root = await mountArea(t);
  const shared = await mountTmpfs(join(root, 'shared'), '64m');
  const disks = [...(await folderDisks(shared, 1)), ...(await folderDisks(root, 8))];
  const pool = await mountedPool(t, { root, disks });
  await writeSynced(pool.path('before'), contents('before'));

  const makeRoom = await crowd(shared);
  for (const name of ['a', 'b', 'c']) await writeSynced(pool.path(name), contents(name));
  t.match(await pool.status(), { state: 'degraded' });
  // A daemon would repair the pool by itself once there is room, and might do so before fsck.
  await pool.unmount();
  await makeRoom();
  t.match(await pool.fsck('--repair'), { exitCode: 1 });
  await pool.loseDisks(1, 3, 4);
  await pool.mount();
  t.ok(await areWhole(pool, ['before', 'a', 'b', 'c']));
});

t.test(
  "when the index's filesystem is full, writes are refused and rm works",
  asRoot,
  async (t) => {
    const root = await mountArea(t);
    const small = await mountTmpfs(join(root, 'small'), '48m');
    const pool = await mountedPool(t, { root: small, disks: await folderDisks(root, 9) });
    for (const name of ['kept', 'deleted']) await writeSynced(pool.path(name), contents(name));

    const makeRoom = await crowd(small);
    const growIndex = async () => {
      for (let made = 0; made < 100_000; made++) {
        await mkdir(pool.path(String(made).padEnd(250, '-')));
        if (made % 20 === 0) await syncFolder(pool.mnt);
      }
    };
    await t.rejects(growIndex, { code: 'ENOSPC' });
    t.ok(await areWhole(pool, ['kept', 'deleted']));
    await t.resolves(rm(pool.path('deleted')), 'rm works');

    await makeRoom();
    const write = () => writeSynced(pool.path('after'), contents('after'));
    await waitFor('writes to go on', () =>
      write().then(
        () => true,
        () => false,
      ),
    );
    await pool.remount();
    t.ok(await areWhole(pool, ['kept', 'after']));
    t.match(await pool.fsck(), { exitCode: 0 });
  },
);

t.test('the daemon gives the space of deleted files back unasked', needs(), async (t) => {
  const pool = await mountedPool(t);
  await writeSynced(pool.path('large'), seededBytes(0, 40 * MiB));
  await pool.remount();
  await rm(pool.path('large'));
  await t.resolves(waitFor('the space', async () => (await shardBytes(...pool.disks)) < 4 * MiB));
});
