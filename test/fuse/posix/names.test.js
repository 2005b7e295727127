import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mountedPool, needs } from '../../support/mount.js';
import { python } from '../../support/python.js';

const ODD_NAMES = `
    names = [b'a\\xe8', b'a\\xe9', b'n' * 255, b'new\\nline', b'caf\\xc3\\xa9', b'cafe\\xcc\\x81', b"'; --"]`;

const DESCRIBE = `
    for name in os.listdir(b'.'):
        found = os.lstat(name)
        seen[name.hex()] = [str(fact) for fact in (found.st_ino, found.st_mode, found.st_nlink,
            found.st_rdev, found.st_size, found.st_atime_ns, found.st_mtime_ns, found.st_ctime_ns)]`;

t.setTimeout(300_000);

t.test('names and attributes last', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t);
  const made = await python(
    pool.mnt,
    `${ODD_NAMES}
    import socket
    for name in names: os.close(create(name, name))
    os.link(names[0], 'link')
    os.symlink(b'\\xff/' * 2047 + b'x', 'symlink')
    os.mkfifo('fifo')
    os.mknod('device', stat.S_IFCHR | 0o600, os.makedev(4095, 1048575))
    socket.socket(socket.AF_UNIX).bind('socket')
    os.utime('link', ns=(-1, 10413792000123456789))
    os.setxattr('link', b'user.\\xff', bytes(range(256)) * 256)
    seen['links'] = [os.stat(name).st_nlink for name in (names[0], 'link')]`,
  );
  t.same(made, { links: [2, 2] });
  const before = await python(pool.mnt, DESCRIBE);
  t.equal(Object.keys(before).length, 12);

  await pool.unmount();
  await rm(join(pool.dir, 'index.db'));
  await pool.mount();
  t.same(await python(pool.mnt, DESCRIBE), before, 'through a rebuild of the index');
  const seen = await python(
    pool.mnt,
    `${ODD_NAMES}
    link, device = os.stat('link'), os.stat('device').st_rdev
    seen['contents'] = all(contents(name) == name for name in names)
    seen['sameInode'] = link.st_ino == os.stat(names[0]).st_ino
    seen['times'] = f'{link.st_atime_ns} {link.st_mtime_ns}'
    seen['device'] = [os.major(device), os.minor(device)]
    seen['target'] = os.readlink(b'symlink') == b'\\xff/' * 2047 + b'x'
    seen['xattr'] = os.getxattr('link', b'user.\\xff') == bytes(range(256)) * 256`,
  );
  t.same(seen, {
    contents: true,
    sameInode: true,
    times: '-1 10413792000123456789',
    device: [4095, 1048575],
    target: true,
    xattr: true,
  });
});

t.test('folders, limits and users', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t, { mountArgs: ['--allow-other'] });
  const check = async (title, code, expected) => {
    await mkdir(pool.path(title));
    t.strictSame(await python(pool.path(title), code), expected, title);
  };

  await check(
    'a listing meets each name that stays once, and ends, whatever happens meanwhile',
    `
    names = {f'{number:04}' for number in range(1500)}
    for name in names: os.close(create(name))
    met, doomed = [], sorted(names)[::3]
    for entry in os.scandir():
        met.append(entry.name)
        os.close(create('new' + entry.name))
        if doomed: os.unlink(doomed.pop())
        if len(met) == 100: seen['meanwhile'] = len(os.listdir())
    staying = names - set(sorted(names)[::3])
    seen['once'] = len(met) == len(set(met)) and staying <= set(met) <= names
    count = len(os.listdir())
    seen['renamed'] = count == sum(os.rename(entry.name, entry.name + '~') or 1 for entry in os.scandir())`,
    { meanwhile: 1500, once: true, renamed: true },
  );

  await check(
    'a removed working directory stays empty',
    `
    os.mkdir('gone')
    os.chdir('gone')
    os.rmdir('../gone')
    seen = {'links': os.stat('.').st_nlink, 'names': os.listdir(), 'create': refusal(create, 'a')}`,
    { links: 0, names: [], create: 'ENOENT' },
  );

  await check(
    'limits',
    `
    fd = create('file')
    seen['name'] = [refusal(call, 'n' * 256) for call in (create, os.mkdir, os.stat)]
    seen['nameMax'] = os.statvfs('.').f_namemax
    seen['size'] = [refusal(os.ftruncate, fd, size) for size in (2**52, 2**52 + 1, 2**63 - 1)]
    seen['write'] = [os.pwrite(fd, b'ab', 2**52 - 2), refusal(os.pwrite, fd, b'a', 2**52)]
    seen['readFar'] = len(os.pread(fd, 10, 2**62))
    seen['xattr'] = [refusal(os.setxattr, fd, name, value) for name, value in
        [('user.a', bytes(65537)), ('user.' + 'n' * 251, b''), ('other.a', b''), ('user.', b'')]]
    seen['xattrs'] = [refusal(os.setxattr, fd, f'user.{n}', bytes(65536)) for n in range(17)][-2:]
    seen['ioctl'] = refusal(fcntl.ioctl, fd, 0x5413, bytes(8))
    os.utime(fd, (2**62, -2**62))
    seen['times'] = [os.fstat(fd).st_atime, os.fstat(fd).st_mtime]`,
    {
      name: Array(3).fill('ENAMETOOLONG'),
      nameMax: 255,
      size: [null, 'EFBIG', 'EFBIG'],
      write: [2, 'EFBIG'],
      readFar: 0,
      xattr: ['E2BIG', 'ERANGE', 'ENOTSUP', 'EINVAL'],
      xattrs: [null, 'ENOSPC'],
      ioctl: 'ENOTTY',
      times: [Number.MAX_SAFE_INTEGER, -Number.MAX_SAFE_INTEGER],
    },
  );

  await check(
    'a default ACL is inherited in place of the umask, and enforced',
    `
    os.umask(0o077)
    os.chmod('.', 0o755)
    os.setxattr('.', 'system.posix_acl_default', acl(0o770, 1001, 7))
    os.mkdir('sub')
    os.close(create('sub/file', b'', 0o666))
    def may_write(uid):
        with as_user(uid): return refusal(os.open, 'sub/file', os.O_WRONLY)
    seen['mode'] = oct(os.stat('sub/file').st_mode)
    seen['before'] = [may_write(1001), may_write(1002)]
    os.chmod('sub/file', 0o640)
    seen['after'] = may_write(1001)`,
    { mode: '0o100660', before: [null, 'EACCES'], after: 'EACCES' },
  );

  await check(
    'a change by another user costs a file its setuid, setgid and capabilities',
    `
    source = create('source', b'data')
    capabilities = struct.pack('<5I', 0x02000000, 1, 0, 0, 0)
    changes = {
        'write': lambda fd: os.write(fd, b'x'),
        'truncate': lambda fd: os.ftruncate(fd, 1),
        'punch': lambda fd: fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 0, 1),
        'copy': lambda fd: os.copy_file_range(source, fd, 4, 0, 0),
    }
    for name, change in changes.items():
        for access in (os.O_WRONLY, os.O_RDWR):
            fd = os.open(f'{name}{access}', access | os.O_CREAT)
            os.write(fd, b'program')
            os.chmod(fd, 0o6777)
            os.setxattr(fd, 'security.capability', capabilities)
            with as_user(1001): change(fd)
            seen.setdefault(name, []).append(f'{os.fstat(fd).st_mode:o} {os.listxattr(fd)}')
    for groups in ([], [1002]):
        fd = create(f'setgid{groups}')
        os.chown(fd, 0, 1002)
        os.chmod(fd, 0o2666)
        with as_user(1001, groups): os.write(fd, b'x')
        seen.setdefault('setgidAlone', []).append(f'{os.fstat(fd).st_mode:o}')
    os.chmod('source', 0o4755)
    with as_user(1001): os.chown('source', -1, -1)
    seen['keptWhileOpen'] = f'{os.fstat(source).st_mode:o}'
    os.close(create('closed', mode=0o4755))
    with as_user(1001): seen['chown'] = refusal(os.chown, 'closed', -1, -1)`,
    {
      ...Object.fromEntries(
        ['write', 'truncate', 'punch', 'copy'].map((name) => [name, Array(2).fill('100777 []')]),
      ),
      setgidAlone: ['100666', '102666'],
      keptWhileOpen: '104755',
      chown: 'EPERM',
    },
  );
});
