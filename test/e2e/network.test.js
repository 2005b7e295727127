import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import t from 'tap';
import { isRunning, mountArea, mountedPool, needs, waitFor } from '../support/mount.js';
import { folderDisks, sshfsHost } from '../support/real-disks.js';
import {
  KiB,
  differences,
  fillPool,
  holds,
  seededBytes,
  shardBytes,
  writeSynced,
} from '../support/trees.js';

const withSshfs = needs({ root: true, programs: ['sshfs', 'ssh-keygen', 'unshare'] });
const contents = (serial) => seededBytes(serial, 300 * KiB);

t.test('a whole host is stopped and started under load', withSshfs, async (t) => {
  const root = await mountArea(t);
  const host = await sshfsHost(t, join(root, 'far'));
  const initArgs = [];
  for (const name of ['far', 'left', 'right']) {
    initArgs.push('--group', `${name}=${await folderDisks(join(root, name), 3)}`);
  }
  const pool = await mountedPool(t, { root, initArgs });
  const farStates = async () =>
    (await pool.status()).disks.filter(({ group }) => group === 'far').map(({ state }) => state);

  let written = 0;
  let busy = true;
  const load = (async () => {
    for (; busy; written++, await delay(20)) {
      await writeSynced(pool.path(`${written}`), contents(written));
    }
  })();
  const moreWrites = async () => {
    const goal = written + 5;
    await Promise.race([load, waitFor('writes to go on', () => written >= goal, 60_000)]);
  };
  try {
    await moreWrites();
    await host.stop();
    await moreWrites();
    t.notOk((await farStates()).includes('online'), 'its disks are away');
    await host.start();
    await waitFor('its disks', async () => (await farStates()).every((is) => is === 'online'));
    await moreWrites();
  } finally {
    busy = false;
    await load;
  }

  t.match(await pool.fsck('--repair'), { outcome: /clean|corrected/, lostFiles: [] });
  t.match(await pool.status(), { state: 'healthy' });
  await pool.unmount();
  const { disks } = await pool.status();
  const left = disks.filter(({ group }) => group === 'left');
  const oneMore = disks.find(({ group }) => group === 'right');
  await pool.loseDisks(...[...left, oneMore].map(({ path }) => pool.disks.indexOf(path)));
  await pool.mount('--read-only');
  const wrong = [];
  for (let serial = 0; serial < written; serial++) {
    if (!(await holds(pool.path(`${serial}`), contents(serial)))) wrong.push(serial);
  }
  t.strictSame(wrong, [], `${written} files survive another whole group and one more disk`);
  await pool.unmount();
});

t.test('a hung disk stops nothing, not even the daemon from stopping', withSshfs, async (t) => {
  const root = await mountArea(t);
  const host = await sshfsHost(t, join(root, 'far'));
  const disks = [...(await folderDisks(host.path, 1)), ...(await folderDisks(root, 8))];
  const pool = await mountedPool(t, { root, disks });
  const tree = await fillPool(pool);
  await pool.remount();
  const pid = await pool.daemonPid();
  const timed = async (what, work) => {
    const startMs = performance.now();
    const result = await work();
    const seconds = (performance.now() - startMs) / 1000;
    t.ok(seconds < 30, `${what} took ${seconds.toFixed(1)} s`);
    return result;
  };

  const hasClosed = async () => /^Closed/.test((await pool.log()).at(-1).message);

  // This makes sure that the daemon has shard files open on the disk when it hangs.
  await writeSynced(pool.path('before'), contents(1));
  host.freeze();
  t.equal(await timed('reading', () => differences(tree, pool.path('tree'))), '');
  await timed('writing', () => writeSynced(pool.path('during'), contents(0)));
  t.match(await timed('status', () => pool.status()), { disks: [{ state: 'hung' }] });
  process.kill(pid, 'SIGTERM');
  await timed('stopping', () => waitFor('the daemon to let go', hasClosed, 60_000));
  await timed('mounting', () => pool.mount());
  t.ok(await holds(pool.path('during'), contents(0)));
  await timed('unmounting', () => pool.unmount());

  host.thaw();
  await waitFor('the first daemon to be gone', () => !isRunning(pid));
  await pool.fsck('--repair');
  t.match(await pool.fsck(), { exitCode: 0 });
});

t.test('a very slow disk is left out, and repaired once it recovers', withSshfs, async (t) => {
  const root = await mountArea(t);
  const host = await sshfsHost(t, join(root, 'far'));
  const disks = [...(await folderDisks(host.path, 1)), ...(await folderDisks(root, 8))];
  const pool = await mountedPool(t, { root, disks });
  const isLeftOut = async () => (await pool.log()).some(({ message }) => /crawling/.test(message));

  await writeSynced(pool.path('first'), contents(0));

  // It answers every call, and never late enough to count as hung.
  let written = 0;
  for (; written < 12 && !(await isLeftOut()); written++) {
    host.freeze();
    const before = await shardBytes(disks.at(-1));
    const hasOthersWritten = async () => (await shardBytes(disks.at(-1))) > before;
    const thawed = waitFor('the other disks', hasOthersWritten)
      .then(() => delay(2000))
      .finally(host.thaw);
    await Promise.all([writeSynced(pool.path(`${written}`), seededBytes(written, KiB)), thawed]);
  }
  t.ok(await isLeftOut(), `after ${written} slow writes`);
  host.freeze();
  await writeSynced(pool.path('without it'), contents(0)).finally(host.thaw);

  await pool.unmount();
  await pool.fsck('--repair');
  t.match(await pool.status(), { state: 'healthy' });
  await pool.loseDisks(1, 2, 3);
  await pool.mount('--read-only');
  t.ok(await holds(pool.path('without it'), contents(0)));
  for (let serial = 0; serial < written; serial++) {
    t.ok(await holds(pool.path(`${serial}`), seededBytes(serial, KiB)));
  }
  await pool.unmount();
});
