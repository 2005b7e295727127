// The pool as the upper layer of overlayfs, which is how container engines use it.
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { mountedPool, needs, run } from '../../support/mount.js';
import { python } from '../../support/python.js';

const TREE = `
    for folder, folders, files in os.walk('.'):
        for path in (os.path.relpath(os.path.join(folder, name)) for name in folders + files):
            seen[path] = 'folder' if os.path.isdir(path) else contents(path).decode()`;

t.test('RENAME_WHITEOUT', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t);
  const seen = await python(
    pool.mnt,
    `
    os.mkdir('folder')
    for name in 'abc': create(name, name.encode())
    seen['taken'] = refusal(rename2, 'a', 'b', RENAME_WHITEOUT | RENAME_NOREPLACE)
    seen['untouched'] = contents('a').decode()
    rename2('a', 'b', RENAME_WHITEOUT)
    rename2('c', 'folder/c', RENAME_WHITEOUT | RENAME_NOREPLACE)
    rename2('folder', 'moved', RENAME_WHITEOUT)
    seen['moved'] = [contents(name).decode() for name in ('b', 'moved/c')]
    seen['left'] = [[found.st_mode, found.st_rdev] for found in map(os.lstat, ('a', 'c', 'folder'))]`,
  );
  const whiteout = [0o020000, 0];
  t.strictSame(seen, {
    taken: 'EEXIST',
    untouched: 'a',
    moved: ['a', 'c'],
    left: Array(3).fill(whiteout),
  });
  t.match(await pool.fsck(), { exitCode: 0 });
});

for (const features of ['index=off', 'index=on,redirect_dir=on,metacopy=on']) {
  t.test(`an overlay with ${features}`, needs({ root: true }), async (t) => {
    const pool = await mountedPool(t, { mountArgs: ['--allow-other'] });
    await python(
      pool.mnt,
      `
      for name in ('upper', 'work', 'lower/folder', 'lower/emptied'): os.makedirs(name)
      for name in ('renamed', 'deleted', 'changed', 'chmodded', 'folder/kept', 'emptied/old'):
          create('lower/' + name, name.encode())
      os.setxattr('lower/changed', 'user.note', b'kept')`,
    );
    const merged = join(pool.root, 'merged');
    await mkdir(merged);
    const options = `lowerdir=lower,upperdir=upper,workdir=work,${features}`;
    async function inOverlay(code) {
      await run({ cwd: pool.mnt })`mount -t overlay overlay -o ${options} ${merged}`;
      try {
        return await python(merged, code);
      } finally {
        await run`umount ${merged}`;
      }
    }

    const changed = await inOverlay(`
    import shutil
    os.rename('renamed', 'folder/new name')
    os.unlink('deleted')
    with open('changed', 'ab') as file: file.write(b'!')
    os.chmod('chmodded', 0o600)
    shutil.rmtree('emptied')
    os.mkdir('emptied')
    shutil.move('folder', 'moved')
    os.link('changed', 'link')
    ${TREE}`);
    const expected = {
      changed: 'changed!',
      chmodded: 'chmodded',
      emptied: 'folder',
      link: 'changed!',
      moved: 'folder',
      'moved/kept': 'folder/kept',
      'moved/new name': 'renamed',
    };
    t.strictSame(changed, expected);

    await pool.remount();
    t.strictSame(await inOverlay(TREE), expected, 'and the same after a remount');
    t.strictSame(
      await inOverlay(`
      seen = [os.getxattr('changed', 'user.note').decode(), os.stat('chmodded').st_mode & 0o777]
      with as_user(1001): seen += [refusal(contents, name) for name in ('changed', 'chmodded')]`),
      ['kept', 0o600, null, 'EACCES'],
      'a copied file keeps its xattrs, and modes are enforced',
    );
    t.equal(await python(pool.mnt, `seen = contents('lower/changed').decode()`), 'changed');
  });
}
