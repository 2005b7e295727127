// Root sets up a mount namespace whose own /dev/fuse anyone may open, as on most systems.
import { once } from 'node:events';
import { chmod, chown, mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { COMMAND_ENV } from '../../support/cli.js';
import { mountArea, mountedPool, needs, run } from '../../support/mount.js';

const PROJECT = fileURLToPath(new URL('../../..', import.meta.url));
const NOBODY = 65534;
const STRANGER = 1001;

/** The script first unmounts its copies of other tests' mounts, which would keep daemons alive. */
const SET_UP = `
  umount --all --lazy --no-canonicalize --types fuse.mendfs || true
  mkdir own project
  mount -t tmpfs tmpfs own
  mknod -m 666 own/fuse c 10 229
  mount --bind own/fuse /dev/fuse
  mount --bind fuse.conf /etc/fuse.conf
  mount --rbind "$1" project
  touch node
  mount --bind "$2" node
  echo ready
  read -r _`;

async function namespace(t) {
  const area = await mountArea(t);
  const home = join(area, 'home');
  await chmod(area, 0o755);
  await mkdir(home);
  await chown(home, NOBODY, NOBODY);
  await writeFile(join(area, 'fuse.conf'), '');
  const holder = run({
    cwd: area,
    reject: false,
  })`unshare --mount --propagation private sh -ec ${SET_UP} sh ${PROJECT} ${process.execPath}`;
  const { stderr } = await Promise.race([once(holder.stdout, 'data'), holder]);
  if (stderr !== undefined) throw new Error(stderr);

  const as = (uid, ...command) =>
    run(
      'nsenter',
      [
        `--target=${holder.pid}`,
        '--mount',
        `--setuid=${uid}`,
        `--setgid=${uid}`,
        'env',
        '-C',
        home,
        ...command,
      ],
      { reject: false, env: { ...COMMAND_ENV, HOME: home } },
    );
  const mendfs = (...args) => as(NOBODY, '../node', '../project/bin/mendfs.cjs', ...args);
  t.teardown(async () => {
    await mendfs('unmount', '--force', 'mnt');
    holder.stdin.end();
    await holder;
  });
  const mounted = async () =>
    (await readFile(`/proc/${holder.pid}/mounts`, 'utf8')).match(/^.*fuse\.mendfs.*$/m)?.[0];
  return { area, as, mendfs, mounted };
}

const programs = ['fusermount3', 'unshare', 'nsenter'];
t.setTimeout(300_000);

t.test('an ordinary user', needs({ root: true, programs }), async (t) => {
  const { area, as, mendfs, mounted } = await namespace(t);
  const pool = 'my, pool';
  const ok = { exitCode: 0 };
  t.match(await mendfs('init', pool), ok);

  for (const driver of ['kernel', 'fuse-native']) {
    t.match(await mendfs('mount', pool, 'mnt', '--driver', driver), ok, `mounts with ${driver}`);
    t.match(await mounted(), /my,\\040pool \S+ fuse.mendfs rw,nosuid,nodev,.*user_id=65534/);
    t.match(await as(NOBODY, 'sh', '-c', `echo ${driver} >> mnt/file`), ok);
    t.match(await as(STRANGER, 'ls', 'mnt'), { stderr: /Permission denied/ }, 'alone');
    t.match(await mendfs('unmount', 'mnt'), ok);
    t.equal(await mounted(), undefined);
  }

  t.match(await mendfs('mount', pool, '/usr'), { stderr: /directory that you own/ });
  t.match(await mendfs('mount', pool, 'mnt', '-o', 'suid'), { stderr: /Only root/ });
  t.match(await mendfs('mount', pool, 'mnt', '--allow-other'), { stderr: /user_allow_other/ });
  await writeFile(join(area, 'fuse.conf'), 'user_allow_other\n');
  t.match(await mendfs('mount', pool, 'mnt', '--allow-other'), ok);
  await as(NOBODY, 'mkdir', '-m', '1777', 'mnt/shared');
  t.match(await as(STRANGER, 'cat', 'mnt/file'), { stdout: 'kernel\nfuse-native' });
  t.match(await as(STRANGER, 'touch', 'mnt/file'), { stderr: /Permission denied/ });
  await as(STRANGER, 'touch', 'mnt/shared/theirs');
  t.match(await as(NOBODY, 'stat', '-c', '%u:%g', 'mnt/shared/theirs'), { stdout: '1001:1001' });

  const everything = (await as(NOBODY, 'find', pool, '!', '-type', 'd')).stdout.split('\n');
  t.ok(everything.some((path) => path.endsWith('.shard')));
  const probe = 'for path; do test -r "$path" -o -w "$path" && echo "$path"; done';
  const { stdout } = await as(STRANGER, 'sh', '-c', probe, 'sh', ...everything);
  t.equal(stdout, '', 'shards, index and socket are for the owner alone');
});

t.test('root’s mounts are nosuid and nodev unless it asks', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t);
  const options = async () => (await run`findmnt -no VFS-OPTIONS ${pool.mnt}`).stdout;
  t.equal(await options(), 'rw,nosuid,nodev,noatime');
  await pool.unmount();
  await pool.mount('-o', 'suid,dev,noexec,ro');
  t.equal(await options(), 'ro,noexec,noatime');
});
