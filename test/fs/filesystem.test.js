// Tests of cases that a mount cannot reach, because the kernel refuses first or they take too long.
import { join } from 'node:path';
import t from 'tap';
import { Shape } from '../../dist/code/shape.js';
import { IndexDamagedError } from '../../dist/base/errors.js';
import { ACCESS_ACL } from '../../dist/fs/acl.js';
import { MAX_LINKS } from '../../dist/fs/limits.js';
import { S_IFDIR, S_IFLNK, S_IFREG } from '../../dist/fs/mode.js';
import { ROOT_INODE as ROOT } from '../../dist/meta/schema.js';
import { createPool } from '../../dist/pool/create.js';
import { openPool } from '../../dist/pool/open.js';
import { openScratchPool } from '../support/open-pool.js';

const name = (text) => Buffer.from(text);
const FILE = { mode: S_IFREG | 0o644, uid: 1, gid: 2 };
const FOLDER = { ...FILE, mode: S_IFDIR | 0o755 };

t.test('the tree stays a tree, with the right link counts', async (t) => {
  const pool = await openScratchPool(t);
  const { names } = pool.fs;
  const a = names.create(ROOT, name('a'), FOLDER).id;
  const b = names.create(a, name('b'), FOLDER).id;
  const c = names.create(ROOT, name('c'), FOLDER).id;
  names.create(c, name('file'), FILE);
  const links = () => [ROOT, a, c].map((id) => pool.fs.stat(id).links);
  t.same(links(), [4, 3, 2]);

  t.throws(() => names.rename(ROOT, name('a'), b, name('x')), { code: 'EINVAL' });
  t.throws(() => names.rename(a, name('b'), ROOT, name('a'), 'exchange'), { code: 'EINVAL' });
  t.throws(() => names.rename(a, name('b'), ROOT, name('c')), { code: 'ENOTEMPTY' });
  t.throws(() => names.rename(a, name('b'), c, name('file')), { code: 'ENOTDIR' });
  t.throws(() => names.rename(c, name('file'), a, name('b')), { code: 'EISDIR' });
  t.throws(() => names.link(b, ROOT, name('x')), { code: 'EPERM' });
  for (const bad of ['', '.', '..', 'a/b', 'a\0']) {
    t.throws(() => names.create(ROOT, name(bad), FILE), { code: 'EINVAL' });
  }
  const longLink = { ...FILE, mode: S_IFLNK, target: Buffer.alloc(4096, 'x') };
  t.throws(() => names.create(ROOT, name('x'), longLink), { code: 'ENAMETOOLONG' });
  t.throws(() => pool.fs.xattrs.set(a, ACCESS_ACL, name('junk')), { code: 'EINVAL' });

  names.rename(a, name('b'), c, name('file'), 'exchange');
  t.same([links(), pool.fs.stat(b).parent], [[4, 2, 3], c]);
  names.unlink(a, name('b'));
  names.rename(c, name('file'), ROOT, name('a'));
  t.same(
    [ROOT, c].map((id) => pool.fs.stat(id).links),
    [4, 2],
  );
  t.match(await pool.fsck({ repair: false, quick: false }, {}), { outcome: 'clean' });
});

t.test('an inode with no name lasts until its lookup count is zero', async (t) => {
  const { fs } = await openScratchPool(t);
  const [first, second] = ['first', 'second'].map((text) => {
    const { id } = fs.names.create(ROOT, name(text), FILE);
    fs.retain(id);
    fs.retain(id);
    fs.names.unlink(ROOT, name(text));
    return id;
  });
  fs.release(first);
  t.equal(fs.stat(first).links, 0);
  fs.release(first);
  t.throws(() => fs.stat(first), { code: 'ESTALE' });
  fs.reclaimOrphans();
  t.throws(() => fs.stat(second), { code: 'ESTALE' });
});

t.test('links stop at the limit', async (t) => {
  const { fs } = await openScratchPool(t);
  const { id } = fs.names.create(ROOT, name('0'), FILE);
  for (let count = 1; count < MAX_LINKS; count++) fs.names.link(id, ROOT, name(`${count}`));
  t.throws(() => fs.names.link(id, ROOT, name('one more')), { code: 'EMLINK' });
});

t.test('an operation that meets a damaged index is run once more', async (t) => {
  const { fs } = await openScratchPool(t);
  const failing = (times) => () => {
    if (times-- > 0) throw new IndexDamagedError('as a test');
    return 'done';
  };
  t.equal(fs.attempt(failing(0)), 'done', 'with no wait when all is well');
  t.equal(await fs.attempt(failing(1)), 'done');
  const later = failing(1);
  t.equal(await fs.attempt(async () => later()), 'done');
  await t.rejects(fs.attempt(failing(2)), IndexDamagedError);
});

t.test('a filesystem keeps working when its pool is reopened', async (t) => {
  const dir = join(t.testdir(), 'pool');
  await createPool(dir, { shape: Shape.parse('3') });
  let pool = await openPool(dir);
  const { fs } = pool;
  const { id } = fs.names.create(ROOT, name('held'), FILE);
  fs.retain(id);

  const order = [];
  const earlier = fs.attempt(() => fs.sync().then(() => order.push('earlier')));
  const move = fs.moveTo(async () => {
    order.push('move');
    await pool.close();
    return (pool = await openPool(dir)).fs;
  });
  const later = fs.attempt(() => {
    order.push('later');
    fs.names.unlink(ROOT, name('held'));
  });
  await Promise.all([earlier, move, later]);
  t.same(order, ['earlier', 'move', 'later']);
  t.equal(pool.fs.stat(id).links, 0, 'the hold still keeps the inode');

  const refused = fs.moveTo(() => Promise.reject(new Error('refused')));
  const waiting = fs.attempt(() => fs.stat(id).id);
  await t.rejects(refused, { message: 'refused' });
  t.equal(await waiting, id, 'a move that fails lets the others go on');
  await pool.close();
});
