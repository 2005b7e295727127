// A real smbd on loopback, serving the share that docs/sharing.md gives.
import { once } from 'node:events';
import { chmod, mkdir, readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { startSamba } from '../../../build/bench/samba/server.js';
import { mountedPool, needs, run } from '../../support/mount.js';
import { PYTHON, python } from '../../support/python.js';
import { makeTree } from '../../support/trees.js';

const MANUAL = new URL('../../../docs/sharing.md', import.meta.url);
/** An account that every Debian has, and that is not root, so that permissions count. */
const USER = 'nobody';
const MANY = 3000;

const HOLD_LOCK = `
import fcntl, sys
file = open(sys.argv[1], 'r+')
fcntl.lockf(file, fcntl.LOCK_EX)
print(flush=True)
input()`;

t.test(
  'Samba',
  needs({ root: true, programs: ['ip', 'smbd', 'smbclient', 'smbcacls'] }),
  async (t) => {
    const pool = await mountedPool(t, { mountArgs: ['--allow-other'] });
    await chmod(pool.root, 0o755);
    await run`chown ${USER} ${pool.mnt}`;
    const [, share] = /^```ini\n(\[pool\]\n.*?)^```/ms.exec(await readFile(MANUAL, 'utf8'));
    const start = () =>
      startSamba(join(pool.root, 'samba'), share.replace('/srv/pool', pool.mnt), USER);
    let samba = await start();
    t.teardown(() => samba.stop());
    const smbclient = (commands) => samba.client('smbclient', 'pool', '--command', commands);
    const smbcacls = (...args) => samba.client('smbcacls', 'pool', '--numeric', ...args);

    const tree = await makeTree(join(pool.root, 'tree'));
    await run`rm ${join(tree, 'soft')}`;
    await writeFile(join(tree, 'Grüße 日本.txt'), 'hello');
    await smbclient(`lcd ${tree}; mkdir tree; cd tree; recurse; prompt; mput *`);
    await smbclient(
      `put ${join(tree, 'hard')} tree/empty:stream; setea tree/empty note kept; setmode tree/empty +h`,
    );
    // Samba names a Unix account by its number, under S-1-22-1.
    await smbcacls('tree/large', '--add', 'ACL:S-1-22-1-1001:ALLOWED/0/READ');

    await samba.stop();
    await pool.unmount();
    await pool.loseDisks(0, 4, 8);
    await pool.mount('--allow-other');
    samba = await start();

    await t.test('a tree goes in and comes out', async (t) => {
      const copy = join(pool.root, 'copy');
      await mkdir(copy);
      await smbclient(`lcd ${copy}; cd tree; recurse; prompt; mget *`);
      for (const dir of [pool.path('tree'), copy]) {
        t.match(await run({ reject: false })`diff -r ${tree} ${dir}`, { exitCode: 0 }, dir);
      }
    });

    await t.test('xattrs, DOS attributes and streams', async (t) => {
      t.match(await smbclient('geteas tree/empty'), /note.*kept/s);
      t.equal(
        await python(pool.mnt, `seen = os.getxattr('tree/empty', 'user.note').decode()`),
        'kept',
      );
      t.match(await smbclient('allinfo tree/empty'), /^attributes: \w*H/m);
      await smbclient(`get tree/empty:stream ${join(pool.root, 'stream')}`);
      t.same(await readFile(join(pool.root, 'stream')), await readFile(join(tree, 'hard')));
    });

    await t.test('ACLs', async (t) => {
      t.match(await smbcacls('tree/large'), /^ACL:S-1-22-1-1001:0\/0x0\/0x001200a9$/m);
      t.match((await run`getfacl -n ${pool.path('tree/large')}`).stdout, /^user:1001:r-x$/m);
      await writeFile(pool.path('private'), 'secret', { mode: 0o600 });
      await t.rejects(smbclient('get private -'), /NT_STATUS_ACCESS_DENIED/);
      await run`setfacl -m ${`user:${USER}:r`} ${pool.path('private')}`;
      t.match(await smbclient('get private -'), 'secret', 'a local ACL lets a client in');
    });

    await t.test('locks', async (t) => {
      await writeFile(pool.path('locked'), 'contents');
      const holder = run`${PYTHON} -c ${HOLD_LOCK} ${pool.path('locked')}`;
      await once(holder.stdout, 'data');
      await t.rejects(smbclient('get locked -'), /NT_STATUS_FILE_LOCK_CONFLICT/);
      holder.stdin.end('\n');
      await holder;
      t.match(await smbclient('get locked -'), 'contents', 'until the local lock is gone');
      const output = await smbclient('open tree/hard; del tree/hard').catch(({ all }) => all);
      t.match(output, 'NT_STATUS_SHARING_VIOLATION', 'an open file cannot be deleted');
    });

    await t.test('a folder of thousands of names', async (t) => {
      await smbclient('mkdir many');
      await python(
        pool.path('many'),
        `for number in range(${MANY}): os.mknod(f'old-{number}', 0o644)`,
      );
      const added = Array.from({ length: 20 }, (_, number) => `New-${number}`);
      const puts = [...added, 'NEW-19'].map((name) => `put ${join(tree, 'hard')} ${name}`);
      await smbclient(`cd many; ${puts.join('; ')}; rename NEW-0 renamed; del OLD-7`);
      const expected = Array.from({ length: MANY }, (_, number) => `old-${number}`)
        .filter((name) => name !== 'old-7')
        .concat(added.slice(1), 'renamed')
        .sort();
      const listed = (await smbclient('ls many/*')).match(/(?<=^ {2})\w\S+/gm);
      t.strictSame(
        listed.sort(),
        expected,
        'each name is found whatever its case, and listed once',
      );
      t.strictSame((await readdir(pool.path('many'))).sort(), expected);
    });
  },
);
