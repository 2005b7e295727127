import { mkdir, open, rm, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mountedPool, needs, run } from '../../support/mount.js';
import { python } from '../../support/python.js';

t.setTimeout(300_000);

t.test('file contents', needs(), async (t) => {
  const pool = await mountedPool(t);
  const check = async (title, code, expected) => {
    await mkdir(pool.path(title), { recursive: true });
    t.strictSame(await python(pool.path(title), code), expected, title);
  };

  await check(
    'a sparse file of many terabytes',
    `
    fd = create('sparse')
    os.pwrite(fd, b'x' * 5000, 50 << 40)
    os.ftruncate(fd, 100 << 40)
    seen['blocks'] = os.fstat(fd).st_blocks
    seen['data'] = os.lseek(fd, 7, os.SEEK_DATA) - (50 << 40)
    seen['hole'] = os.lseek(fd, 50 << 40, os.SEEK_HOLE) - (50 << 40)
    seen['bytes'] = list(os.pread(fd, 4, (50 << 40) - 2))
    seen['noMoreData'] = refusal(os.lseek, fd, 51 << 40, os.SEEK_DATA)
    seen['pastEnd'] = refusal(os.lseek, fd, 100 << 40, os.SEEK_HOLE)`,
    {
      blocks: 10,
      data: 0,
      hole: 5000,
      bytes: [0, 0, 120, 120],
      noMoreData: 'ENXIO',
      pastEnd: 'ENXIO',
    },
  );

  await check(
    'fallocate',
    `
    fd = create('file', b'x' * 65536)
    fallocate(fd, PUNCH_HOLE | KEEP_SIZE, 4096, 8192)
    seen['punched'] = [os.lseek(fd, 0, os.SEEK_HOLE), os.lseek(fd, 4096, os.SEEK_DATA), os.fstat(fd).st_blocks]
    fallocate(fd, ZERO_RANGE, 65535, 10)
    seen['zeroed'] = list(os.pread(fd, 100, 65534))
    fallocate(fd, 0, 0, 100000)
    fallocate(fd, KEEP_SIZE, 0, 200000)
    seen['size'] = os.fstat(fd).st_size
    seen['tooMuch'] = refusal(fallocate, fd, 0, 0, 1 << 50)
    seen['collapse'] = refusal(fallocate, fd, COLLAPSE_RANGE, 0, 4096)`,
    {
      punched: [4096, 12288, 112],
      zeroed: [120, ...Array(10).fill(0)],
      size: 100000,
      tooMuch: 'ENOSPC',
      collapse: 'ENOTSUP',
    },
  );

  await check(
    'a reader and a mapping see what a write-only handle writes, whichever opens first',
    `
    for name in ('writer first', 'reader first'):
        os.close(create(name, b'a' * 8192))
        flags = [os.O_WRONLY, os.O_RDONLY][:: 1 if name == 'writer first' else -1]
        fds = {flag: os.open(name, flag) for flag in flags}
        mapping = mmap.mmap(fds[os.O_RDONLY], 8192, prot=mmap.PROT_READ)
        before = mapping[5000:5002]
        os.pwrite(fds[os.O_WRONLY], b'b', 5000)
        seen[name] = [before.decode(), os.pread(fds[os.O_RDONLY], 2, 5000).decode(), mapping[5000:5002].decode()]`,
    { 'writer first': ['aa', 'ba', 'ba'], 'reader first': ['aa', 'ba', 'ba'] },
  );

  await check(
    'O_APPEND from four processes',
    `
    for letter in b'abcd':
        if os.fork() == 0:
            fd = os.open('log', [os.O_WRONLY, os.O_RDWR][letter % 2] | os.O_APPEND | os.O_CREAT)
            for _ in range(200): os.write(fd, bytes([letter]) * 99 + b'\\n')
            os._exit(0)
    for _ in range(4): os.wait()
    lines = contents('log').splitlines()
    seen = {chr(letter): lines.count(bytes([letter]) * 99) for letter in b'abcd'}`,
    { a: 200, b: 200, c: 200, d: 200 },
  );

  await check(
    'O_DIRECT',
    `
    fd = os.open('direct', os.O_RDWR | os.O_CREAT | os.O_DIRECT)
    written, read = mmap.mmap(-1, 3 << 20), mmap.mmap(-1, 3 << 20)
    written.write(os.urandom(3 << 20))
    seen['counts'] = [os.pwrite(fd, written, 4096), os.preadv(fd, [read], 4096)]
    seen['same'] = read[:] == written[:] == contents('direct')[4096:]`,
    { counts: [3 << 20, 3 << 20], same: true },
  );

  await check(
    'O_DIRECT through AIO, while others read through the cache',
    `
    size, seen['stale'] = 640 << 10, 0
    cached, direct = create('raced', bytes(size)), os.open('raced', os.O_RDWR | os.O_DIRECT)
    readers, done = [], mmap.mmap(-1, 1)
    for _ in range(3):
        readers.append(os.fork())
        while readers[-1] == 0: os._exit(0) if done[0] else os.pread(cached, size, 0)
    try:
        writer, block = AsyncWriter(), mmap.mmap(-1, size)
        for round in range(300):
            block[:] = bytes([round % 255 + 1]) * size
            assert writer.write(direct, block) == size
            seen['stale'] += os.pread(cached, size, 0) != block[:]
    finally:
        done[0] = 1
        for reader in readers: os.waitpid(reader, 0)`,
    { stale: 0 },
  );

  await check(
    'a shared mapping is written back, though a write-only handle opened the file first',
    `
    os.close(create('mapped', b'a' * 8192))
    writer, fd = os.open('mapped', os.O_WRONLY), os.open('mapped', os.O_RDWR)
    with mmap.mmap(fd, 8192) as mapping: mapping[5000:5001] = b'b'
    os.fsync(fd)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    seen['bytes'] = os.pread(fd, 2, 5000).decode()`,
    { bytes: 'ba' },
  );

  await check(
    'locks',
    `
    fd = create('locked')
    fcntl.flock(fd, fcntl.LOCK_EX)
    fcntl.lockf(fd, fcntl.LOCK_EX, 10, 0)
    if os.fork() > 0: os._exit(os.wait()[1] and 1)
    other = os.open('locked', os.O_RDWR)
    seen['flock'] = refusal(fcntl.flock, other, fcntl.LOCK_SH | fcntl.LOCK_NB)
    seen['ranges'] = [refusal(fcntl.lockf, other, fcntl.LOCK_EX | fcntl.LOCK_NB, 5, at) for at in (8, 10)]`,
    { flock: 'EAGAIN', ranges: ['EAGAIN', null] },
  );

  await check(
    'files with no name',
    `
    deleted, replaced = create('deleted', b'one'), create('replaced', b'two')
    os.unlink('deleted')
    os.close(create('new', b'new'))
    os.rename('new', 'replaced')
    os.write(deleted, b'!')
    os.fsync(deleted)
    os.posix_fadvise(deleted, 0, 0, os.POSIX_FADV_DONTNEED)
    seen['kept'] = [[os.pread(fd, 9, 0).decode(), os.fstat(fd).st_nlink] for fd in (deleted, replaced)]
    temporary = os.open('.', os.O_TMPFILE | os.O_WRONLY)
    os.write(temporary, b'three')
    seen['before'] = os.listdir()
    link_descriptor(temporary, 'named')
    os.close(temporary)
    seen['after'] = [contents('named').decode(), os.stat('named').st_nlink]`,
    {
      kept: [
        ['one!', 0],
        ['two', 0],
      ],
      before: ['replaced'],
      after: ['three', 1],
    },
  );

  await check(
    'a timer does not make reads and syncs fail',
    `
    fd = create('timed', os.urandom(4 << 20))
    signal.signal(signal.SIGALRM, lambda *_: None)
    signal.setitimer(signal.ITIMER_REAL, 0.0005, 0.0005)
    results = set()
    for round in range(20):
        results.add(libc.write(fd, b'x', 1) + libc.fsync(fd))
    signal.setitimer(signal.ITIMER_REAL, 0)
    seen['results'] = list(results)`,
    { results: [1] },
  );

  const MAPPED = `
    import random
    pages = list(range(1024))
    random.Random(1).shuffle(pages)
    page = lambda number: random.Random(number).randbytes(4096)`;
  await python(
    pool.mnt,
    `${MAPPED}
    fd = create('mapped')
    os.ftruncate(fd, 4 << 20)
    mapping = mmap.mmap(fd, 4 << 20)
    os.close(fd)
    for number in pages: mapping[number << 12 : (number + 1) << 12] = page(number)
    create('original', os.urandom(16 << 20))`,
  );
  await pool.remount();
  t.same(
    await python(
      pool.mnt,
      `${MAPPED}
    seen['whole'] = contents('mapped') == b''.join(map(page, range(1024)))`,
    ),
    { whole: true },
    'a shared mapping written in random order is whole after a remount',
  );

  const storedKib = async () => parseInt((await run`du -sk ${join(pool.dir, 'disks')}`).stdout);
  const before = await storedKib();
  const { copied } = await python(
    pool.mnt,
    `
    original, copy = os.open('original', os.O_RDONLY), create('copy')
    seen['copied'] = os.copy_file_range(original, copy, 1 << 40)
    os.pwrite(copy, b'changed', 1 << 20)
    os.fsync(copy)`,
  );
  t.equal(copied, 16 << 20);
  t.ok((await storedKib()) - before < 1024, 'copy_file_range copies no data');
  await pool.remount();
  const { differing } = await python(
    pool.mnt,
    `
    original, copy = contents('original'), contents('copy')
    seen['differing'] = copy != original[: 1 << 20] + b'changed' + original[(1 << 20) + 7 :] or b'changed' in original`,
  );
  t.equal(differing, false, 'the copy changes alone');
});

t.test('a file that was deleted while open is reclaimed after a crash', needs(), async (t) => {
  const pool = await mountedPool(t);
  const inodes = () => statfs(pool.mnt).then(({ files, ffree }) => files - ffree);
  const file = await open(pool.path('doomed'), 'w');
  await file.write(Buffer.alloc(1 << 20, 1));
  await rm(pool.path('doomed'));
  await file.sync();
  t.equal(await inodes(), 2);
  await pool.kill();
  await file.close().catch(() => undefined);
  await pool.mount();
  t.equal(await inodes(), 1);
  t.match(await pool.fsck(), { exitCode: 0 });
});
