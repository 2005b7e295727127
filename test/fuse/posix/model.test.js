// Random operations by three users, on a mount and on a plain folder, must come out the same.
import assert from 'node:assert/strict';
import { chmod, mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { mountedPool, needs, run } from '../../support/mount.js';
import { checkProperty, fc } from '../../support/property.js';
import { PYTHON, PYTHON_ENV } from '../../support/python.js';

const PLAYER = fileURLToPath(new URL('play.py', import.meta.url));
const ROUNDS = 3;
const OPERATIONS_A_ROUND = 4000;

const one = fc.constantFrom;
// Python turns these lone surrogates into the bytes e8 and e9.
const name = one('a', 'a', 'b', 'b', 'c', 'd', 'x\udce8', 'x\udce9');
const path = fc.oneof(
  { weight: 12, arbitrary: name },
  { weight: 8, arbitrary: fc.tuple(one('d', 'e'), name).map((steps) => steps.join('/')) },
  { weight: 2, arbitrary: fc.tuple(one('d', 'e'), name, name).map((steps) => steps.join('/')) },
  { weight: 1, arbitrary: one('e', 'n'.repeat(255), 'n'.repeat(256)) },
);
const slot = fc.nat(4);
const size = fc.oneof(fc.nat(100), fc.nat(20_000), one(4096, 8192, 65_536), fc.nat(1_500_000));
const mode = fc.oneof(
  one(0o777, 0o777, 0o666, 0o755, 0o6777, 0o2777, 0o2766, 0o1777),
  fc.nat(0o7777),
);
const user = one(0, 1001, 1002);
const access = one(['RDWR'], ['RDWR'], ['RDWR'], ['WRONLY'], ['RDONLY'], ['WRONLY', 'APPEND']);
const creation = one([], ['CREAT'], ['CREAT'], ['CREAT', 'EXCL'], ['CREAT', 'TRUNC']);
const xattr = one('user.a', 'user.b', 'trusted.c');

/** The operations, each with its weight and its arguments as play.py takes them. */
const OPERATIONS = {
  open: [12, slot, path, fc.tuple(access, creation).map((flags) => flags.flat()), mode],
  close: [2, slot],
  read: [8, slot, size, size],
  write: [12, slot, size, size],
  writeMapped: [2, slot, size, size.map((bytes) => bytes + 1)],
  copy: [6, slot, fc.nat(5000), slot, size, size],
  fallocate: [3, slot, one(0, 1, 3), size, size],
  ftruncate: [2, slot, size],
  fstat: [4, slot],
  fsync: [1, slot],
  truncate: [1, path, size],
  stat: [4, path],
  list: [2, one('.', 'd', 'e', 'a')],
  mkdir: [4, fc.oneof(one('d', 'e'), path), mode],
  mkfifo: [1, path, mode],
  symlink: [1, path, path],
  link: [6, name, path],
  unlink: [6, path],
  rmdir: [3, path],
  rename: [6, path, path, one(0, 0, 1, 2)],
  chmod: [3, path, mode],
  // chown(-1, -1) is left out, because docs/filesystem.md lists it as differing from ext4.
  chown: [2, path, one(-1, 0, 1001), one(0, 1001, 1002)],
  utime: [4, path, fc.integer({ min: -1e15, max: 1e15 })],
  setxattr: [2, path, xattr, fc.nat(200), fc.nat(2)],
  removexattr: [1, path, fc.oneof(xattr, one('system.posix_acl_access'))],
  setacl: [2, path, one('access', 'default'), mode, one(null, 1001, 1002), fc.nat(7)],
  xattrs: [2, path],
};

const operation = fc.oneof(
  ...Object.entries(OPERATIONS).map(([name, [weight, ...args]]) => ({
    weight,
    arbitrary: fc.tuple(fc.oneof(fc.constant(0), user), fc.constant(name), ...args),
  })),
);
const round = fc.record({
  operations: fc.array(operation, { minLength: OPERATIONS_A_ROUND, maxLength: OPERATIONS_A_ROUND }),
  lostDisks: fc.uniqueArray(fc.nat(8), { minLength: 1, maxLength: 3 }),
});

async function play(dir, operations) {
  const options = { cwd: dir, env: PYTHON_ENV, input: JSON.stringify(operations), lines: true };
  return (await run(options)`${PYTHON} ${PLAYER}`).stdout;
}

async function compare(ours, plain, operations) {
  const [got, wanted] = await Promise.all([play(ours, operations), play(plain, operations)]);
  const first = wanted.findIndex((outcome, at) => outcome !== got[at]);
  if (first < 0) return;
  const story = operations.map((step, at) => `${JSON.stringify(step)} => ${got[at]}`);
  const recent = story.slice(Math.max(first - 40, 0), first + 1).join('\n');
  assert.fail(`${recent}\nbut a plain folder gives ${wanted[first]}`);
}

t.setTimeout(300_000);

t.test('a mount behaves as a plain folder does', needs({ root: true }), async (t) => {
  const pool = await mountedPool(t, { mountArgs: ['--allow-other'] });
  const snapshot = [0, 'snapshot'];
  let cases = 0;

  const rounds = fc.array(round, { minLength: ROUNDS, maxLength: ROUNDS });
  const property = fc.asyncProperty(fc.noBias(rounds), async (rounds) => {
    const folders = [pool.mnt, pool.root].map((parent) => join(parent, `case-${cases}`));
    cases++;
    for (const folder of folders) await mkdir(folder).then(() => chmod(folder, 0o777));
    for (const { operations, lostDisks } of rounds) {
      await compare(...folders, [...operations, snapshot]);
      await pool.unmount();
      await pool.loseDisks(...lostDisks);
      await pool.mount('--allow-other');
      await compare(...folders, [snapshot]);
      assert.ok((await pool.fsck('--repair')).exitCode <= 1, 'fsck mends all');
    }
  });
  await checkProperty(t, 'with remounts and lost disks between', property, {
    numRuns: 1,
    endOnFailure: true,
  });
  t.match(await pool.fsck(), { exitCode: 0 });
});
