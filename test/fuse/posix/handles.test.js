// What the kernel's NFS server needs, asked through name_to_handle_at and open_by_handle_at.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mountedPool, needs } from '../../support/mount.js';
import { python } from '../../support/python.js';

/** For each handle: a file's text, a folder's path, a symlink's target, or the errno. */
const openAll = (pool, handles) =>
  python(
    pool.mnt,
    `
    def describe(handle):
        fd = open_handle(handle, os.O_PATH)
        mode = os.fstat(fd).st_mode
        if stat.S_ISLNK(mode): return os.readlink('', dir_fd=fd)
        if stat.S_ISDIR(mode): return os.path.relpath(os.readlink(f'/proc/self/fd/{fd}'))
        return os.read(open_handle(handle), 99).decode()
    for name, handle in ${JSON.stringify(handles)}.items():
        seen[name] = refusal(open_handle, handle, os.O_PATH) or describe(handle)`,
  );

/** Kills the daemon as soon as the code has run, long before a commit is due. */
async function crashAfter(pool, code) {
  const pid = await pool.daemonPid();
  const seen = await python(
    pool.mnt,
    `${code}
    os.kill(${pid}, signal.SIGKILL)`,
  );
  await pool.mount();
  return seen;
}

t.test('a handle lasts as long as its file', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t);
  const handles = await python(
    pool.mnt,
    `
    os.makedirs('a/b/c')
    for name in ('file', 'moved', 'deleted'): os.close(create('a/b/' + name, name.encode()))
    os.symlink('target', 'a/link')
    os.mkdir('removed')
    paths = dict(root='.', folder='a/b/c', file='a/b/file', moved='a/b/moved', link='a/link',
                 deleted='a/b/deleted', removed='removed')
    seen = {name: handle_of(path) for name, path in paths.items()}
    os.rename('a/b/moved', 'elsewhere')
    os.rename('a/b', 'b')
    os.unlink('b/deleted')
    os.rmdir('removed')
    os.fsync(create('b/deleted', b'another'))`,
  );
  const expected = {
    root: '.',
    folder: 'b/c',
    file: 'file',
    moved: 'moved',
    link: 'target',
    deleted: 'ESTALE',
    removed: 'ESTALE',
  };
  t.strictSame(await openAll(pool, handles), expected, 'at once');

  // Reconfiguring a filesystem drops its unused names and inodes, and no other's.
  await python(
    pool.mnt,
    `
    MS_REMOUNT = 32
    checked(libc.mount(None, b'.', None, MS_REMOUNT, None))`,
  );
  t.strictSame(await openAll(pool, handles), expected, 'once the kernel has dropped its caches');

  await pool.remount();
  t.strictSame(await openAll(pool, handles), expected, 'after a remount');

  await pool.kill();
  await pool.mount();
  t.strictSame(await openAll(pool, handles), expected, 'after a crash');

  await pool.unmount();
  await rm(join(pool.dir, 'index.db'));
  await pool.mount();
  t.strictSame(await openAll(pool, handles), expected, 'after the loss of the index');

  t.strictSame(
    await python(
      pool.mnt,
      `
      fd = open_handle('${handles.file}', os.O_RDWR)
      os.unlink('b/file')
      os.pwrite(fd, b'F', 0)
      seen = os.pread(fd, 9, 0).decode()`,
    ),
    'File',
    'a file that was opened by handle can be deleted while open',
  );

  const other = await mountedPool(t, { root: pool.root, name: 'other' });
  await python(other.mnt, `for number in range(20): create(str(number))`);
  t.strictSame(
    await openAll(other, { moved: handles.moved }),
    { moved: 'ESTALE' },
    'it opens nothing in another pool',
  );
});

t.test('a number that a crash lost is never used again', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t);
  const handles = {};
  for (const round of ['first', 'second', 'third']) {
    const seen = await crashAfter(
      pool,
      `
    create('${round}', b'${round}')
    seen['${round}'] = handle_of('${round}')`,
    );
    Object.assign(handles, seen);
    if (round === 'second') await pool.remount();
  }
  await python(pool.mnt, `for number in range(20): create(str(number), b'another')`);
  t.equal(new Set(Object.values(handles)).size, 3, 'each file had a handle of its own');
  for (const [name, found] of Object.entries(await openAll(pool, handles))) {
    t.ok(['ESTALE', name].includes(found), `the ${name} handle gives ${found}`);
  }
});

t.test("the NFS server's changes are durable once answered", needs({ root: true }), async (t) => {
  const pool = await mountedPool(t);
  for (const [change, question, expected] of [
    [`os.mknod('file')`, `os.listdir()`, ['file']],
    [`os.truncate('file', 7)`, `os.stat('file').st_size`, 7],
    [`os.rename('file', 'new')`, `os.listdir()`, ['new']],
    [`os.unlink('new')`, `os.listdir()`, []],
  ]) {
    await crashAfter(
      pool,
      `
    become_nfsd()
    ${change}`,
    );
    t.strictSame(await python(pool.mnt, `seen = ${question}`), expected, change);
  }
});

t.test('a listing goes on from a cookie, as the NFS server asks for it', needs(), async (t) => {
  const pool = await mountedPool(t);
  const LIST = `
    def names_from(cookie, size):
        fd, room = os.open('.', os.O_RDONLY), ctypes.create_string_buffer(size)
        os.lseek(fd, cookie, os.SEEK_SET)
        names, at, end = [], 0, libc.getdents64(fd, room, size)
        os.close(fd)
        while at < end:
            _, cookie, length = struct.unpack_from('QqH', room, at)
            names.append(room.raw[at + 19 : at + length].split(b'\\0')[0].decode())
            at += length
        return names, cookie`;
  const [first, cookie] = await python(
    pool.mnt,
    `${LIST}
    for name in 'abcdef': os.mkdir(name)
    seen = names_from(0, 5 * 24)`,
  );
  t.strictSame(first, ['.', '..', 'a', 'b', 'c']);
  await pool.remount();
  const rest = await python(
    pool.mnt,
    `${LIST}
    os.listdir()
    os.rmdir('e')
    os.mkdir('g')
    os.close(os.open('.', os.O_RDONLY))
    become_nfsd()
    seen = names_from(${cookie}, 4096)[0]`,
  );
  t.strictSame(rest, ['d', 'f', 'g'], "after a remount, and past the kernel's outdated copy");
});

t.test('every change leaves a new ctime, by which NFS checks its caches', needs(), async (t) => {
  const pool = await mountedPool(t);
  const distinct = await python(
    pool.mnt,
    `
    fd, times = create('file'), set()
    for _ in range(500):
        os.pwrite(fd, b'x', 0)
        times.add(os.fstat(fd).st_ctime_ns)
    seen = len(times)`,
  );
  t.equal(distinct, 500);
});
