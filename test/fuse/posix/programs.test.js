// Real programs on one mount. What they wrote is checked after a remount with three disks lost.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { mountedPool, needs, run } from '../../support/mount.js';
import { python } from '../../support/python.js';

const SOURCES = fileURLToPath(new URL('../../../src', import.meta.url));
const GIT = [
  '-c',
  'user.name=test',
  '-c',
  'user.email=test@localhost',
  '-c',
  'commit.gpgsign=false',
];
const ROWS_A_WRITER = 100;
const FIO_JOBS = {
  buffered: ['--ioengine=psync', '--bsrange=512-256k'],
  direct: ['--ioengine=libaio', '--iodepth=8', '--direct=1', '--bs=64k'],
  mapped: ['--ioengine=mmap', '--bs=4k'],
};

/** A tree with all that a copy could get wrong. */
async function awkwardTree(dir) {
  await run`cp -r ${SOURCES} ${dir}`;
  await python(
    dir,
    `
    os.close(create(b'odd \\xe8\\n', os.urandom(3_000_001), 0o751))
    os.link(b'odd \\xe8\\n', 'base/link')
    os.symlink('../nowhere', 'symlink')
    os.mkfifo('fifo')
    os.pwrite(create('sparse'), b'end', 20 << 20)
    os.setxattr('sparse', 'user.note', b'kept')
    os.setxattr('base', 'system.posix_acl_default', acl(0o750, 1001, 5))
    os.utime('sparse', ns=(1_000_000_001, -86_399_999_999_999))
    os.utime('base/link', ns=(5, 10_413_792_000_123_456_789))`,
  );
}

const fio = (name, ...args) => [
  ...[`--name=${name}`, '--rw=randwrite', '--size=8m', '--verify=crc32c', '--verify_state_save=0'],
  ...FIO_JOBS[name],
  ...args,
];

const inserts = (writer) =>
  Array.from(
    { length: ROWS_A_WRITER },
    (_, row) => `INSERT INTO log VALUES (${writer}, ${row}, randomblob(3000));`,
  ).join('\n');

const programs = ['rsync', 'tar', 'git', 'sqlite3', 'fio'];
t.setTimeout(300_000);

t.test('real programs', needs({ programs }), async (t) => {
  const pool = await mountedPool(t);
  const inMount = run({ cwd: pool.mnt });
  const tree = join(pool.root, 'tree');
  await awkwardTree(tree);

  await inMount`rsync -aHAXS --modify-window=-1 ${tree}/ rsync`;
  await inMount`cp -a ${tree} cp`;
  await mkdir(pool.path('tar'));
  await inMount`tar --format=posix --xattrs --acls -S -C ${tree} -cf archive.tar .`;
  await inMount`tar --xattrs --acls -C tar -xpf archive.tar`;

  await inMount`cp -r ${SOURCES} work`;
  for (const step of ['init', 'add .', 'commit -m one', 'rm -r fs', 'commit -m two', 'gc']) {
    await inMount`git -C work ${GIT} ${step.split(' ')}`;
  }
  await inMount`git clone work clone`;
  await inMount`git -C clone checkout HEAD~`;

  await inMount`sqlite3 db ${'PRAGMA journal_mode = WAL; CREATE TABLE log (writer, row, bytes)'}`;
  await Promise.all(
    [1, 2].map(
      (writer) => inMount({ input: inserts(writer) })`sqlite3 -bail -cmd ${'.timeout 60000'} db`,
    ),
  );

  for (const name of Object.keys(FIO_JOBS)) await inMount`fio ${fio(name)}`;

  await pool.unmount();
  await pool.loseDisks(0, 2, 6);
  await pool.mount();

  for (const copy of ['rsync', 'cp', 'tar']) {
    const { stdout } =
      await inMount`rsync -aHAX --checksum --modify-window=-1 -ni ${tree}/ ${copy}`;
    t.equal(stdout, '', `after ${copy}, rsync finds nothing to copy`);
  }
  await t.resolves(inMount`git -C work fsck --full --strict`, 'git fsck');
  await t.resolves(inMount`diff -r -x .git ${SOURCES} clone`, 'git checkout');
  t.equal((await inMount`git -C clone status --porcelain`).stdout, '');
  const { stdout } =
    await inMount`sqlite3 db ${'PRAGMA integrity_check; SELECT count(*) FROM log'}`;
  t.equal(stdout, `ok\n${2 * ROWS_A_WRITER}`, 'SQLite in WAL mode from two processes');
  for (const name of Object.keys(FIO_JOBS)) {
    await t.resolves(inMount`fio ${fio(name, '--verify_only')}`, `fio verifies: ${name}`);
  }
});
