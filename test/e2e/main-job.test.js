import { existsSync } from 'node:fs';
import { readFile, rm, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mendfs } from '../support/cli.js';
import { mountArea, mountedPool, needs, waitFor } from '../support/mount.js';
import {
  MiB,
  differences,
  fillPool,
  fingerprint,
  seededBytes,
  shardBytes,
  shardFiles,
  writeSynced,
} from '../support/trees.js';

t.test(
  'copy in, delete three disks, read back, repair, delete three others',
  needs(),
  async (t) => {
    const pool = await mountedPool(t);
    const tree = await fillPool(pool);
    const copy = pool.path('tree');

    await pool.loseDisks(0, 2, 6);
    t.match(await pool.status(), { state: 'degraded', exitCode: 1, margin: { survives: 0 } });
    t.equal(await differences(tree, copy), '', 'at once');
    await pool.dropCaches();
    t.equal(await differences(tree, copy), '', 'with caches dropped');
    await writeSynced(pool.path('later'), seededBytes('later', MiB));
    await pool.remount();
    t.equal(await differences(tree, copy), '', 'after a remount');

    t.ok((await pool.fsck('--repair')).exitCode <= 1, 'all is corrected');
    t.match(await pool.status(), { state: 'healthy', exitCode: 0, margin: { survives: 3 } });
    await pool.unmount();
    t.match(await pool.fsck(), { shardsBad: 0, exitCode: 0 });

    await pool.loseDisks(1, 4, 5);
    await rm(join(pool.dir, 'index.db'));
    await pool.mount();
    t.equal(await differences(tree, copy), '', 'with three other disks and the index gone');
    t.ok(seededBytes('later', MiB).equals(await readFile(pool.path('later'))), 'written degraded');
  },
);

t.test('a read writes back the shards that it found missing', needs(), async (t) => {
  const pool = await mountedPool(t);
  await writeSynced(pool.path('file'), seededBytes(1, 8 * MiB));
  await pool.remount();
  const largest = async (disk) => (await shardFiles(disk)).sort((a, b) => b.size - a.size)[0].path;
  const shards = await Promise.all([0, 2, 6].map((place) => largest(pool.disks[place])));
  const before = await Promise.all(shards.map((path) => readFile(path)));

  await pool.loseDisks(0, 2, 6);
  t.ok(seededBytes(1, 8 * MiB).equals(await readFile(pool.path('file'))));
  await waitFor('the shards to come back', () => shards.every(existsSync));
  for (const [at, path] of shards.entries()) t.ok(before[at].equals(await readFile(path)), path);
  await waitFor('the log to say so', async () =>
    (await pool.log()).some(({ type, steps }) => type === 'segment-repaired' && steps.length === 3),
  );
});

t.test('what space and repair cost', needs(), async (t) => {
  const sizeBytes = 96 * MiB;
  const pool = await mountedPool(t);
  await writeSynced(pool.path('large'), seededBytes(2, sizeBytes));
  t.ok((await statfs(pool.mnt)).bavail > 0, 'df shows room');
  await pool.remount();
  const cost = (await shardBytes(...pool.disks)) / (sizeBytes * (9 / 4));
  t.ok(cost >= 1 && cost <= 1.02, `a large file takes ${cost.toFixed(4)} x n/k`);

  const pid = await pool.daemonPid();
  const kernelCount = async () =>
    Number(/^rchar: (\d+)/m.exec(await readFile(`/proc/${pid}/io`, 'utf8'))[1]);
  await pool.loseDisks(4);
  const before = await kernelCount();
  const report = await pool.fsck('--repair', '--quick');
  const ratio = ((await kernelCount()) - before) / (await shardBytes(pool.disks[4]));
  t.match(report, { exitCode: 1, shardsRepaired: report.shardsBad, lostFiles: [] });
  t.ok(ratio >= 1.9 && ratio <= 2.15, `repair read ${ratio.toFixed(3)} bytes for each one rebuilt`);
  t.match(await pool.fsck(), { exitCode: 0 });
});

t.test('a read-only mount and a plain fsck write nothing', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  await pool.unmount();
  await pool.loseDisks(0, 2, 6);
  const before = await fingerprint(...pool.disks);

  t.match(await pool.fsck(), { exitCode: 4, shardsRepaired: 0, bytesWritten: 0, lostFiles: [] });
  await pool.mount('-o', 'ro,rebuild_after=0');
  t.equal(await differences(tree, pool.path('tree')), '');
  await t.rejects(writeSynced(pool.path('new'), 'x'), { code: 'EROFS' });
  t.match(await mendfs(['fsck', pool.dir, '--repair']), { exitCode: 8, stderr: /read-only/ });
  await pool.unmount();
  t.strictSame(await fingerprint(...pool.disks), before);
  t.notOk(existsSync(pool.disks[0]));

  const { exitCode, stdout } = await mendfs(['fsck', pool.dir, '--repair', '--verbose']);
  t.equal(exitCode, 1);
  t.match(stdout, /^ {2}\d\.\d = \d\.\d \^ \d\.\d$/m, '--verbose shows the steps');
});

t.test('the demo tells the whole story and leaves nothing', needs(), async (t) => {
  const scratch = await mountArea(t);
  const { exitCode, stdout, stderr } = await mendfs(['demo'], { env: { TMPDIR: scratch } });
  t.equal(exitCode, 0, stderr);
  t.match(stdout, /\$ rm -rf pool\/disks\/0 .*degraded.*\$ diff .*every byte came back/s);
  t.strictSame(await fingerprint(scratch), []);
});
