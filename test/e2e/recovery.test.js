import { mkdir, readFile, readdir, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { LAUNCHER, mendfs, mendfsOk } from '../support/cli.js';
import { mountedPool, needs, run } from '../support/mount.js';
import { differences, fillPool, fingerprint } from '../support/trees.js';

t.test('any decodable set of disks, anywhere, in any order, is the pool', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  await pool.unmount();
  const disks = pool.disks;
  const moved = [7, 3, 8, 1, 5, 4].map((place, at) => [disks[place], join(pool.root, `${at}`)]);
  for (const [from, to] of moved) await rename(from, to);
  await rm(pool.dir, { recursive: true });
  const left = moved.map(([, to]) => to);

  const tooFew = await mendfs(['recover', pool.dir, ...left.slice(0, 2)]);
  t.match(tooFew, { exitCode: 1, stderr: /^mendfs: .+\n.+$/m }, 'too few disks make no pool');
  t.equal((await mendfs(['mount', pool.dir, pool.mnt])).exitCode, 1, 'not even an empty one');

  t.match(await mendfs(['recover', pool.dir, ...left]), { exitCode: 0, stdout: /from 6 disks/ });
  await pool.mount();
  t.equal(await differences(tree, pool.path('tree')), '');
  t.match(await mendfs(['recover', pool.dir, ...left]), { exitCode: 1, stderr: pool.mnt });
  await pool.unmount();

  await rename(left[0], `${left[0]}-again`);
  await mendfsOk(['recover', pool.dir, `${left[0]}-again`]);
  const online = (await pool.status()).disks.filter(({ state }) => state === 'online');
  const expected = [`${left[0]}-again`, ...left.slice(1)];
  t.strictSame(
    expected.filter((path) => !online.some((disk) => disk.path === path)),
    [],
    'a pool can be told where one disk has moved',
  );
});

t.test('extract', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  const oddName = (dir, byte) => Buffer.concat([Buffer.from(`${dir}/a`), Buffer.of(byte)]);
  for (const byte of [0xe8, 0xe9]) await writeFile(oddName(pool.mnt, byte), String(byte));
  const dest = (name) => join(pool.root, name);

  await mendfsOk(['extract', pool.dir, dest('live')]);
  t.equal(await differences(tree, dest('live/tree')), '', 'through the daemon');

  await pool.unmount();
  await pool.loseDisks(0, 2, 6);
  await rm(join(pool.dir, 'index.db'));
  const before = await fingerprint(...pool.disks);
  await mendfsOk(['extract', pool.dir, dest('all')]);
  t.equal(await differences(tree, dest('all/tree')), '', 'with three disks and the index gone');
  t.strictSame(await fingerprint(...pool.disks), before, 'the disks are only read');

  const command = [process.execPath, LAUNCHER, 'extract', pool.dir, dest('one')];
  await run`sh -c ${String.raw`exec "$@" "$(printf '/a\351')"`} sh ${command}`;
  t.equal((await readdir(dest('one'))).length, 1);
  t.equal(await readFile(oddName(dest('one'), 0xe9), 'utf8'), '233', 'a name that is not UTF-8');

  t.match(await mendfs(['extract', pool.dir, dest('none'), '/nothing']), { exitCode: 1 });

  await Promise.all(['outside', 'trap'].map((name) => mkdir(dest(name))));
  await symlink(dest('outside'), dest('trap/tree'));
  await mendfs(['extract', pool.dir, dest('trap')]);
  await mendfs(['extract', pool.dir, dest('outside-not'), '/../outside', '../tree']);
  t.strictSame(await readdir(dest('outside')), [], 'nothing is written outside DEST');
  t.notOk((await readdir(pool.root)).includes('tree'));
});
