// A mount served by this process, so that the test can hold its operations up.
import { once } from 'node:events';
import { mkdir, readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate, setTimeout as delay } from 'node:timers/promises';
import t from 'tap';
import { IndexDamagedError } from '../../dist/base/errors.js';
import { S_IFREG } from '../../dist/fs/mode.js';
import { mountKernel } from '../../dist/fuse/kernel/mount.js';
import { mountArea, needs, run } from '../support/mount.js';
import { openScratchPool } from '../support/open-pool.js';
import { PYTHON, PYTHON_ENV } from '../support/python.js';

async function mounted(t) {
  const dir = join(await mountArea(t), 'mnt');
  await mkdir(dir);
  const { fs, layers } = await openScratchPool(t);
  const mount = await mountKernel(fs, dir, { source: 'test', onBug: (error) => t.error(error) });
  t.teardown(() => mount.unmount({ lazy: true }));
  return { fs, throttle: layers.throttle, dir, mount };
}

/** Makes the next call of a method wait for `resume`. */
function holdUp(owner, method) {
  let resume;
  const resumed = new Promise((resolve) => (resume = resolve));
  const reached = new Promise((resolve) => {
    owner[method] = (...args) => {
      delete owner[method];
      resolve();
      return resumed.then(() => owner[method](...args));
    };
  });
  return { reached, resume };
}

/**
 * The child starts outside the mount, because spawning blocks this process until its chdir is done.
 */
function start(path, code) {
  const script = `
import signal, sys, time
from syscalls import *
signal.signal(signal.SIGUSR1, lambda *_: None)
fd = os.open(sys.argv[1], os.O_RDWR)
${code}`;
  return run({ env: PYTHON_ENV, reject: false })`${PYTHON} -c ${script} ${path}`;
}

t.test('a signal frees a waiting caller only if it is fatal', needs(), async (t) => {
  const { fs, dir } = await mounted(t);
  const path = join(dir, 'file');
  await writeFile(path, 'old');

  const sync = holdUp(fs, 'sync');
  const candidate = start(path, 'print(libc.fsync(fd))');
  await sync.reached;
  candidate.kill('SIGUSR1');
  await delay(300);
  t.equal(await readFile(path, 'utf8'), 'old', 'other requests go on');
  sync.resume();
  t.match(await candidate, { stdout: '0' }, 'a handled signal leaves fsync to finish');

  const stuck = holdUp(fs, 'sync');
  const syncer = start(path, 'os.fsync(fd)');
  await stuck.reached;
  syncer.kill('SIGUSR1');
  await delay(150);
  syncer.kill('SIGTERM');
  t.match(await syncer, { signal: 'SIGTERM' }, 'a fatal one works after a handled one');
  stuck.resume();
});

t.test('a write whose caller died while it waited never lands', needs(), async (t) => {
  const { throttle, dir } = await mounted(t);
  const path = join(dir, 'file');
  await writeFile(path, 'old');
  const room = holdUp(throttle, 'ready');
  const writer = start(path, `os.write(fd, b'too late')`);
  await room.reached;
  writer.kill('SIGKILL');
  await writer;
  await writeFile(path, 'new');
  room.resume();
  t.equal(await readFile(path, 'utf8'), 'new');
});

t.test('a waiting write keeps its bytes while other requests pass', needs(), async (t) => {
  const { fs, dir } = await mounted(t);
  const write = holdUp(fs.files, 'write');
  const first = writeFile(join(dir, 'first'), 'first');
  await write.reached;
  await writeFile(join(dir, 'second'), 'SECOND');
  write.resume();
  await first;
  t.equal(await readFile(join(dir, 'first'), 'utf8'), 'first');
});

t.test('a request outlasts the rebuilding of the index', needs(), async (t) => {
  const { fs, dir } = await mounted(t);
  fs.names.create = () => {
    delete fs.names.create;
    throw new IndexDamagedError('as a test');
  };
  await mkdir(join(dir, 'folder'));
  t.same(
    fs.names.list(1, 0, 9).map(({ name }) => `${name}`),
    ['folder'],
  );
});

t.test('unmount returns with the end of the mount, however much is cached', needs(), async (t) => {
  const { fs, dir, mount } = await mounted(t);
  for (let number = 0; number < 20_000; number++) {
    fs.names.create(1, Buffer.from(`${number}`), { mode: S_IFREG, uid: 0, gid: 0 });
  }
  await readdir(dir);
  const unmounted = mount.unmount().then(() => 'in time');
  await mount.ended;
  t.equal(await Promise.race([unmounted, setImmediate('late')]), 'in time');
});

t.test('unmounting while a program has changed a mapping', needs(), async (t) => {
  const { fs, dir, mount } = await mounted(t);
  const path = join(dir, 'file');
  await writeFile(path, 'old');
  const program = start(
    path,
    `import mmap\nm = mmap.mmap(fd, 3)\nm[:] = b'new'\nprint(flush=True)\ninput()`,
  );
  await once(program.stdout, 'data');

  await t.rejects(mount.unmount(), { code: 'mount-busy' });
  await mount.unmount({ lazy: true });
  await mount.ended;
  const bytes = Buffer.alloc(3);
  await fs.files.read(fs.names.lookup(1, Buffer.from('file')).id, 0, bytes);
  t.equal(`${bytes}`, 'new', 'the change is kept');
  program.stdin.end('\n');
  await program;
});
