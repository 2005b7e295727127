import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import t from 'tap';
import { openPool } from '../../dist/pool/open.js';
import { HARD_LINK, STAMP, TREE } from './fixture-tree.js';

const FIXTURE = fileURLToPath(new URL('../fixtures/format-1.tar.gz', import.meta.url));
const latin1 = (text) => Buffer.from(text, 'latin1');

function lookUp({ names }, path) {
  return path.split('/').reduce((folder, name) => names.lookup(folder.id, latin1(name)), { id: 1 });
}

async function expectTree(t, filesystem) {
  for (const { path, data = [], xattrs = {}, target, ...columns } of TREE) {
    const inode = lookUp(filesystem, path);
    const allocatedBytes = data.reduce((sum, [, bytes]) => sum + bytes.length, 0);
    t.hasStrict(
      inode,
      { links: 1, size: 0, allocatedBytes, ...STAMP, ...columns },
      JSON.stringify(path),
    );
    t.equal(inode.target?.toString(), target);
    for (const [offset, bytes] of data) {
      const read = Buffer.alloc(bytes.length);
      await filesystem.files.read(inode.id, offset, read);
      t.ok(read.equals(bytes));
    }
    const stored = filesystem.xattrs
      .list(inode.id)
      .map((name) => [name, filesystem.xattrs.get(inode.id, name).toString('latin1')]);
    t.strictSame(Object.fromEntries(stored), xattrs);
  }
  t.equal(lookUp(filesystem, HARD_LINK.path).id, lookUp(filesystem, HARD_LINK.to).id);
  t.equal(filesystem.usage().files, TREE.length + 1);
}

const LOSSES = {
  'as it is': [],
  'without its index and three disks': [
    'index.db',
    'index.db-wal',
    'disks/0',
    'disks/2',
    'disks/6',
  ],
};

for (const [how, lost] of Object.entries(LOSSES)) {
  t.test(`a pool of format 1 opens whole ${how}`, async (t) => {
    const top = fs.mkdtempSync(join(tmpdir(), 'mendfs-fixture-'));
    t.teardown(() => fs.rmSync(top, { recursive: true }));
    await execa('tar', ['--extract', '--no-same-owner', '--file', FIXTURE, '--directory', top]);
    for (const name of lost) fs.rmSync(join(top, 'pool', name), { recursive: true });
    const pool = await openPool(join(top, 'pool'));
    try {
      await expectTree(t, pool.fs);
      const { outcome } = await pool.fsck({ repair: true, quick: false });
      t.equal(outcome, lost.length > 0 ? 'corrected' : 'clean');
      t.equal(pool.status().state, 'healthy');
    } finally {
      await pool.close();
    }
  });
}
