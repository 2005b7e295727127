// The atime modes and dirsync, on a mount served by this process so that they can be switched.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { PosixError } from '../../../dist/base/errors.js';
import { mountFuseNative } from '../../../dist/fuse/fuse-native/mount.js';
import { mountKernel } from '../../../dist/fuse/kernel/mount.js';
import { mountArea, needs } from '../../support/mount.js';
import { openScratchPool } from '../../support/open-pool.js';
import { python } from '../../support/python.js';

/** `play` starts outside the mount: spawning blocks this process until the child has its folder. */
async function mounted(t, atimeMode, mountWith = mountKernel) {
  const root = await mountArea(t);
  await mkdir(join(root, 'mnt'));
  const pool = await openScratchPool(t);
  if (atimeMode) pool.fs.setAtimeMode(atimeMode);
  const options = { source: 'test', onBug: (error) => t.error(error) };
  const mount = await mountWith(pool.fs, join(root, 'mnt'), options);
  t.teardown(() => mount.unmount({ lazy: true }));
  return { pool, play: (code) => python(root, `\n    os.chdir('mnt')${code}`) };
}

const PREPARE = `
    os.close(create('file', b'x' * 8192))
    os.mkdir('folder')
    os.symlink('file', 'link')`;

const MOVES = `
    def moves(path, read):
        before = os.lstat(path)
        time.sleep(0.002)
        read(path)
        after = os.lstat(path)
        assert (before.st_mtime_ns, before.st_ctime_ns) == (after.st_mtime_ns, after.st_ctime_ns)
        return after.st_atime_ns > before.st_atime_ns
    readers = dict(file=contents, folder=os.listdir, link=os.readlink)`;

/** Whether the atime moves at a first read, at a second, and at one that follows a change. */
const THREE_READS = `${MOVES}
    for path, read in readers.items():
        seen[path] = [moves(path, read), moves(path, read)]
        os.chown(path, os.getuid(), -1, follow_symlinks=False)
        seen[path].append(moves(path, read))`;

const forAll = (moves) => ({ file: moves, folder: moves, link: moves });

for (const [mode, moves] of [
  [undefined, [false, false, false]],
  ['relatime', [true, false, true]],
  ['strictatime', [true, true, true]],
]) {
  t.test(`${mode ?? 'the default'}, with the kernel's caches warm`, needs(), async (t) => {
    const { play } = await mounted(t, mode);
    t.strictSame(await play(PREPARE + THREE_READS), forAll(moves));
  });
}

t.test('what does not move the atime, and switching modes', needs(), async (t) => {
  const { pool, play } = await mounted(t, 'strictatime');
  await play(PREPARE);
  const quiet = await play(`${MOVES}
    seen = [
        moves('file', lambda path: os.close(os.open(path, os.O_RDONLY))),
        moves('file', lambda path: os.read(os.open(path, os.O_RDONLY | os.O_NOATIME), 9)),
        moves('folder', lambda path: os.listdir(os.open(path, os.O_RDONLY | os.O_NOATIME))),
    ]`);
  t.strictSame(quiet, [false, false, false], 'opening alone, and O_NOATIME');

  const readEach = () =>
    play(`${MOVES}
    seen = [moves(path, read) for path, read in readers.items()]`);
  pool.fs.setAtimeMode('noatime');
  t.strictSame(await readEach(), [false, false, false], 'noatime');
  pool.fs.setAtimeMode('strictatime', { nodiratime: true });
  t.strictSame(await readEach(), [true, false, true], 'nodiratime');

  pool.fs.setAtimeMode('strictatime');
  const restore = t.capture(pool.layers.admission, 'admitEdit', () => {
    throw new PosixError('EROFS');
  }).restore;
  t.strictSame(await readEach(), [false, false, false], 'a pool that cannot be written is read');
  restore();
});

t.test('relatime moves an atime that is a day old', async (t) => {
  const { fs, layers } = await openScratchPool(t);
  fs.setAtimeMode('relatime');
  fs.atime.touch(1);
  const readMs = Date.now();
  let hours = 23;
  t.capture(layers.diskSet.clock, 'wallMs', () => readMs + hours * 3_600_000);
  t.equal(fs.atime.isDue(1), false);
  hours = 24;
  t.equal(fs.atime.isDue(1), true);
});

for (const mountWith of [mountKernel, mountFuseNative]) {
  t.test(`dirsync and relatime through ${mountWith.name}`, needs(), async (t) => {
    const { pool, play } = await mounted(t, 'relatime', mountWith);
    await play(
      PREPARE +
        `\n    for read, path in ((contents, 'file'), (os.listdir, 'folder'), (os.readlink, 'link')): read(path)`,
    );
    const inodes = pool.fs.names.list(1, 0, 9).map(({ inode }) => inode.id);
    t.strictSame(
      inodes.map((id) => pool.fs.atime.isDue(id)),
      [false, false, false],
      'reads are recorded',
    );

    pool.fs.setDirSync(true);
    await pool.fs.sync();
    for (const change of [
      `create('a')`,
      `os.mkfifo('b')`,
      `os.mkdir('c')`,
      `os.symlink('a', 'd')`,
      `os.link('a', 'e')`,
      `os.rename('e', 'c/e')`,
      `os.unlink('c/e')`,
    ]) {
      await play(`\n    ${change}`);
      t.equal(pool.hasUncommittedChanges, false, change);
    }

    t.capture(pool.fs, 'sync', () => Promise.reject(new PosixError('EIO')));
    const names = await play(`\n    os.mkdir('c/made')\n    seen = os.listdir('c')`);
    t.strictSame(names, ['made'], 'a change whose commit fails is not reported as undone');
  });
}
