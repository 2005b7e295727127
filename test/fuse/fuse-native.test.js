import { randomBytes } from 'node:crypto';
import { cp, mkdir, readdir, stat, symlink, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { COMMAND_ENV, mendfs } from '../support/cli.js';
import { isRunning, mountedPool, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { python } from '../support/python.js';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const DRIVER = ['--driver', 'fuse-native'];

t.setTimeout(300_000);

t.test('copy in, lose three disks, read, repair', needs({ programs: ['rsync'] }), async (t) => {
  // A shell or an option parser would trip over this name.
  const pool = await mountedPool(t, { mountArgs: DRIVER, name: 'a,b $(c) "d"' });
  const tree = join(pool.root, 'tree');
  await cp(join(PROJECT, 'src'), tree, { recursive: true });
  await writeFile(join(tree, 'large'), randomBytes(9_000_001));
  await utimes(join(tree, 'large'), 5, 3_000_000.25);
  await run`cp -a ${tree} ${pool.mnt}`;
  const isWhole = (title) => t.resolves(run`diff -r ${tree} ${pool.path('tree')}`, title);

  await run`tar -cf ${tree}.tar --mtime=@1000000 -C ${tree} index.ts`;
  await run`tar -xf ${tree}.tar -C ${pool.mnt}`;
  await run`rsync -a ${tree}/large ${pool.mnt}`;
  await run`touch -a -d @7 ${pool.path('large')}`;
  await run`touch -m -d @2000000.5 ${pool.path('touched')}`;

  await pool.remount();
  const mtimeMs = async (path) => (await stat(path, { bigint: true })).mtimeMs;
  const original = await mtimeMs(join(tree, 'large'));
  t.same(
    await Promise.all(
      ['tree/large', 'large', 'index.ts', 'touched'].map((name) => mtimeMs(pool.path(name))),
    ),
    [original, original, 1_000_000_000n, 2_000_000_500n],
    'cp, rsync, tar and touch store the right mtime',
  );
  await pool.loseDisks(0, 2, 6);
  await isWhole('with three disks lost');
  t.ok((await pool.fsck('--repair')).exitCode <= 1);
  await pool.loseDisks(1, 4, 8);
  await pool.remount();
  await isWhole('with three others lost after the repair');

  const pid = await pool.daemonPid();
  await run`fusermount3 -u ${pool.mnt}`;
  await t.resolves(
    waitFor('the daemon to end', () => !isRunning(pid)),
    'a plain unmount ends the daemon',
  );
});

t.test('what it carries is right, and the rest is refused', needs(), async (t) => {
  const pool = await mountedPool(t, { mountArgs: DRIVER });
  const seen = await python(
    pool.mnt,
    `
    fd = create('file', b'data')
    os.link('file', 'link')
    os.utime('file', ns=(1_000_000_000, 10_413_792_000_123_456_789))
    seen['links'] = [os.stat(name).st_nlink for name in ('file', 'link')]
    seen['inode'] = list({os.stat('link').st_ino, *(entry.inode() for entry in os.scandir())})
    os.setxattr(fd, 'user.empty', b'')
    os.setxattr(fd, 'user.long', b'x' * 3000)
    seen['xattrs'] = {name: len(os.getxattr(fd, name)) for name in os.listxattr(fd)}
    seen['sizes'] = [libc.fgetxattr(fd, b'user.long', None, 0), libc.flistxattr(fd, None, 0)]
    seen['notUtf8'] = [refusal(create, b'a\\xe8'), refusal(os.rename, 'link', b'a\\xe9'),
        refusal(os.symlink, b'\\xff', 'symlink'), refusal(os.setxattr, fd, b'user.\\xff', b'')]
    seen['before1970'] = refusal(os.utime, 'file', (-5, -5))
    seen['acl'] = refusal(os.setxattr, fd, 'system.posix_acl_access', acl(0o640, 1001, 4))
    seen['notOffered'] = [refusal(fallocate, fd, 0, 0, 9), refusal(rename2, 'file', 'new', RENAME_NOREPLACE),
        refusal(os.open, '.', os.O_TMPFILE | os.O_RDWR)]
    deleted = create('deleted', b'kept')
    os.unlink('deleted')
    seen['deleted'] = os.pread(deleted, 9, 0).decode()`,
  );
  t.equal(seen.inode.length, 1, 'one inode number');
  t.match(seen, {
    links: [2, 2],
    xattrs: { 'user.empty': 0, 'user.long': 3000 },
    sizes: [3000, 21],
    notUtf8: Array(4).fill('EILSEQ'),
    before1970: 'EOVERFLOW',
    acl: 'ENOTSUP',
    notOffered: ['ENOTSUP', 'EINVAL', 'ENOTSUP'],
    deleted: 'kept',
  });

  await pool.unmount();
  await pool.mount();
  const stored = await python(
    pool.mnt,
    `
    found = os.stat('file')
    seen = {'names': sorted(os.listdir()), 'inode': found.st_ino, 'times': f'{found.st_atime_ns} {found.st_mtime_ns}'}`,
  );
  t.same(
    stored,
    { names: ['file', 'link'], inode: seen.inode[0], times: '1000000000 10413792000123000000' },
    'as the kernel driver sees it',
  );

  await pool.unmount();
  const refused = await mendfs(['mount', pool.dir, pool.mnt, ...DRIVER, '--allow-other']);
  t.not(refused.exitCode, 0);
  t.match(refused.stderr, /does not offer --allow-other/);
});

t.test('without the package, it says what to install', needs(), async (t) => {
  const pool = await scratchPool(t);
  const copy = join(pool.root, 'install');
  await mkdir(join(copy, 'node_modules'), { recursive: true });
  await run({ cwd: PROJECT })`cp -r bin dist package.json ${copy}`;
  await symlink(join(PROJECT, 'native-bindings'), join(copy, 'native-bindings'));
  for (const name of (await readdir(join(PROJECT, 'node_modules'))).filter(
    (name) => name !== 'fuse-native',
  )) {
    await symlink(join(PROJECT, 'node_modules', name), join(copy, 'node_modules', name));
  }
  const mount = (...args) =>
    run(process.execPath, [join(copy, 'bin/mendfs.cjs'), 'mount', pool.dir, pool.mnt, ...args], {
      env: { ...COMMAND_ENV, NODE_PATH: '' },
    });

  await t.rejects(mount(...DRIVER), { stderr: /npm install fuse-native/ });
  await t.resolves(mount(), 'the default driver still mounts');
});
