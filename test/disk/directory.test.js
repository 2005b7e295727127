import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { directoriesOf } from '../../dist/disk/directory/directory-backend.js';
import { needs } from '../support/mount.js';

function scratch(t) {
  const top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'mendfs-directory-')));
  t.teardown(() => fs.rmSync(top, { recursive: true }));
  return top;
}

t.test('a sync fails once a copy has taken the path of the open file', async (t) => {
  const top = scratch(t);
  const backend = (await directoriesOf(top))('disk');
  await backend.makeFolder('folder');
  const file = await backend.open('folder/shard', { mode: 'new' });
  await t.resolves(file.sync({ bytes: Buffer.from('text'), offset: 0 }));
  t.equal(fs.readFileSync(join(backend.path, 'folder/shard'), 'utf8'), 'text');
  fs.renameSync(backend.path, join(top, 'old'));
  fs.cpSync(join(top, 'old'), backend.path, { recursive: true });
  await t.rejects(file.sync(), { code: 'ENOENT' });
  await file.close();
});

t.test(
  "disks in the pool directory lose their mount point with the directory's",
  needs({ root: true }),
  async (t) => {
    const top = scratch(t);
    execFileSync('mount', ['-t', 'tmpfs', 'none', top]);
    let backend;
    try {
      backend = (await directoriesOf(join(top, 'pool')))('disks/0');
      t.equal(await backend.mountPoint(), '.');
    } finally {
      execFileSync('umount', [top]);
    }
    t.not(await backend.mountPoint(), '.');
  },
);
