import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import t from 'tap';
import { loadAddon } from '../../dist/base/addon.js';
import * as system from '../../dist/base/system.js';
import { checkProperty, fc } from '../support/property.js';

const bytes = (...steps) => Buffer.from(join(...steps));

function sockets(t) {
  const pair = system.socketPair();
  t.teardown(() => pair.forEach((fd) => fs.closeSync(fd)));
  return pair;
}

t.test('a lock has one holder, until it is closed', async (t) => {
  const path = join(t.testdir({ lock: '' }), 'lock');
  const [first, second] = [fs.openSync(path, 'r'), fs.openSync(path, 'r')];
  t.equal(system.tryLock(first), true);
  t.equal(system.tryLock(second), false);
  fs.closeSync(first);
  t.equal(system.tryLock(second), true);
  fs.closeSync(second);
  t.throws(() => system.tryLock(2 ** 30), { code: 'EBADF' });
});

t.test('exitNow does not wait for a stuck thread', async (t) => {
  const fifo = join(t.testdir(), 'fifo');
  system.makeNode(Buffer.from(fifo), fs.constants.S_IFIFO | 0o600, 0);
  const script = `
    import { open } from 'node:fs/promises';
    import { exitNow } from '${new URL('../../dist/base/system.js', import.meta.url)}';
    open(process.argv[1]);
    setTimeout(exitNow, 50, 7);`;
  const args = ['--input-type=module', '-e', script, fifo];
  t.equal(spawnSync(process.execPath, args, { timeout: 20_000 }).status, 7);
});

t.test('times and xattrs are exact, and do not follow a symlink', async (t) => {
  const dir = t.testdir({ file: '', link: t.fixture('symlink', 'file') });
  system.setTimes(bytes(dir, 'file'), -5, 1, 2_000_000_000, 999_999_999);
  system.setTimes(bytes(dir, 'link'), 3, 4, 5, 6);
  const times = (name) => fs.lstatSync(join(dir, name), { bigint: true });
  t.match(times('file'), { atimeNs: -4_999_999_999n, mtimeNs: 2_000_000_000_999_999_999n });
  t.equal(times('link').mtimeNs, 5_000_000_006n);

  const [name, value] = [Buffer.from('user.a'), Buffer.from([0, 255, 1])];
  system.setXattr(bytes(dir, 'file'), name, value);
  t.same(execFileSync('getfattr', ['--only-values', '-n', 'user.a', 'file'], { cwd: dir }), value);
  t.throws(() => system.setXattr(bytes(dir, 'link'), name, value), { code: 'EPERM' });
  t.throws(() => system.setXattr(bytes(dir, 'none'), name, value), { code: 'ENOENT' });
});

t.test('messages arrive whole, and wake the watcher', async (t) => {
  const [near, far] = sockets(t);
  const buffer = Buffer.alloc(8);
  const length = await new Promise((resolve) => {
    const stop = system.watchReadable(near, () => {
      resolve(system.readMessage(near, buffer, 0));
      stop();
      stop();
    });
    t.equal(system.readMessage(near, buffer, 100), -constants.errno.EAGAIN);
    t.equal(system.writeMessage(far, Buffer.from('abcdef'), 3), 3);
  });
  t.equal(buffer.toString('latin1', 0, length), 'abc');

  system.writeMessage(far, buffer, 1);
  t.throws(() => system.receiveDescriptor(near), { code: 'EBADMSG' });
});

t.test('a file is written and synced in one call, and read back without waiting', async (t) => {
  const path = bytes(t.testdir({ file: '' }), 'file');
  const fd = fs.openSync(path, 'r+');
  t.teardown(() => fs.closeSync(fd));
  await system.syncFile(fd, path, Buffer.from('text'), 2);
  t.equal(fs.readFileSync(path, 'latin1'), '\0\0text');

  const buffer = Buffer.alloc(8);
  const length = system.readNow(fd, buffer, 2, 1_000_000);
  t.equal(buffer.toString('latin1', 0, length), 'text');
  fs.rmSync(path);
  t.equal(system.readNow(fd, buffer, 2, 1_000_000), -constants.errno.ENOENT);
  await t.rejects(system.syncFile(fd, path, Buffer.alloc(0), 0), { code: 'ENOENT' });
});

t.test('huge pages are whole, and zeroed', async (t) => {
  t.ok(system.hugePages(2).equals(Buffer.alloc(2 * system.HUGE_PAGE_BYTES)));
  t.throws(() => system.hugePages(0), TypeError);
});

t.test('lengths and ranges are checked', async (t) => {
  const [fd] = sockets(t);
  const path = bytes(t.testdir({ file: '' }), 'file');
  for (const length of [5, -1, 0.5, NaN, 2 ** 32]) {
    t.throws(() => system.writeMessage(fd, Buffer.alloc(4), length), TypeError, `length ${length}`);
  }
  for (const length of [4095, 4096, 100_000]) {
    const long = Buffer.alloc(length, 'a');
    t.throws(() => system.setTimes(long, 0, 0, 0, 0), { code: 'ENAMETOOLONG' });
    t.throws(() => system.setXattr(path, long, path), { code: /ENAMETOOLONG|ERANGE/ });
  }
  t.throws(() => system.setTimes(Buffer.concat([path, Buffer.of(0)]), 0, 0, 0, 0), TypeError);
  t.throws(() => system.setTimes(path, 0, 1e9, 0, 0), TypeError);
  t.throws(() => system.makeNode(path, 2 ** 16, 0), TypeError);
  t.throws(() => system.readMessage(fd, Buffer.alloc(4), 1e9), TypeError);
});

t.test('each function refuses an argument of the wrong kind', async (t) => {
  const addon = loadAddon('system');
  const [fd] = sockets(t);
  const absent = bytes(t.testdir(), 'absent', 'absent');
  const calls = {
    tryLock: [fd],
    unlock: [fd],
    stopDirectIo: [fd],
    statVolume: [absent],
    setTimes: [absent, 0, 0, 0, 0],
    setXattr: [absent, absent, absent],
    makeNode: [absent, 0, 0],
    mount: [absent, absent, absent, 0, absent],
    unmount: [absent, 0],
    receiveDescriptor: [fd],
    watch: [fd, () => {}],
    unwatch: [{}],
    readMessage: [fd, Buffer.alloc(1), 0],
    writeMessage: [fd, absent, 0],
    readNow: [fd, Buffer.alloc(1), 0, 0],
    syncFile: [fd, absent, absent, 0],
    hugePages: [1],
  };
  const wrong = fc.oneof(
    fc.constantFrom(undefined, null, NaN, Infinity, 0.5, 2 ** 63, 1n, true),
    fc.string(),
    fc.object({ maxDepth: 0 }),
    fc.float64Array(),
  );
  const property = fc.property(
    fc.constantFrom(...Object.keys(calls)),
    fc.nat(),
    wrong,
    (name, at, value) => {
      const args = calls[name].with(at % calls[name].length, value);
      assert.throws(() => addon[name](...args), TypeError);
    },
  );
  await checkProperty(t, 'with a TypeError', property, { numRuns: 2000 });
});
