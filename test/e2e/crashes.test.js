import { open, readFile, readdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import t from 'tap';
import { mendfs, mendfsOk } from '../support/cli.js';
import { mountedPool, needs, run, waitFor } from '../support/mount.js';
import {
  KiB,
  MiB,
  differences,
  fillPool,
  holds,
  makeTree,
  seededBytes,
  writeSynced,
} from '../support/trees.js';

const contents = (name) =>
  seededBytes(name, 1 + (seededBytes(name, 4).readUInt32LE() % (600 * KiB)));
const DAEMON_GONE = /^(ENOTCONN|ECONNABORTED)$/;

t.test('kill -9 under load loses nothing that was synced', needs(), async (t) => {
  const pool = await mountedPool(t);
  const synced = new Set();
  const writeForEver = async (prefix, sync) => {
    for (let serial = 0; ; serial++) {
      const name = `${prefix}-${serial}`;
      await (sync ? writeSynced : writeFile)(pool.path(name), contents(name));
      if (sync) synced.add(name);
      else await delay(5);
    }
  };

  for (const round of [1, 2, 3, 4]) {
    const writers = [true, true, false].map((sync, at) => writeForEver(`${round}-${at}`, sync));
    const ends = Promise.allSettled(writers);
    await waitFor('some writes', () => synced.size >= round * 15);
    await pool.kill();
    for (const { reason } of await ends) t.match(reason.code, DAEMON_GONE);
    if (round === 4) {
      await pool.loseDisks(0, 2, 6);
      await rm(join(pool.dir, 'index.db'));
    }
    await pool.mount();
  }

  const wrong = new Set(synced);
  for (const name of await readdir(pool.mnt)) {
    const found = await readFile(pool.path(name));
    const expected = synced.has(name) ? contents(name) : contents(name).subarray(0, found.length);
    if (found.equals(expected)) wrong.delete(name);
    else wrong.add(name);
  }
  t.strictSame(
    [...wrong],
    [],
    `${synced.size} synced files are whole, and the others are prefixes`,
  );
  t.match(await pool.fsck('--repair'), { outcome: 'corrected', lostFiles: [] });
});

t.test(
  'after overwrites, a crash and three lost disks, each piece is old or new',
  needs(),
  async (t) => {
    const [pieceBytes, pieces] = [4 * KiB, 1024];
    const [old, fresh] = ['old', 'new'].map((seed) => seededBytes(seed, pieceBytes * pieces));
    const piece = (bytes, at) => bytes.subarray(at * pieceBytes, (at + 1) * pieceBytes);
    const pool = await mountedPool(t);
    await writeSynced(pool.path('file'), old);

    const touched = Array.from({ length: 300 }, (_, turn) => (turn * 389) % pieces);
    const file = await open(pool.path('file'), 'r+');
    for (const [turn, at] of touched.entries()) {
      await file.write(piece(fresh, at), 0, pieceBytes, at * pieceBytes);
      if (turn === 149) await file.sync();
    }
    await file.close();
    await pool.kill();
    await pool.loseDisks(0, 1, 3);
    await pool.mount();

    const found = await readFile(pool.path('file'));
    t.equal(found.length, old.length);
    const allowed = (at) => {
      const turn = touched.indexOf(at);
      return turn < 0 ? [old] : turn < 150 ? [fresh] : [old, fresh];
    };
    const wrong = [...Array(pieces).keys()].filter(
      (at) => !allowed(at).some((bytes) => piece(bytes, at).equals(piece(found, at))),
    );
    t.strictSame(wrong, []);
  },
);

t.test('what was never synced commits by itself', needs(), async (t) => {
  const pool = await mountedPool(t);
  await writeFile(pool.path('file'), contents('file'));
  // A commit may be under way already. The one after it must hold the file.
  for (const name of ['first', 'second']) {
    const commits = async () => (await pool.status()).counters.commits;
    const before = await commits();
    await writeFile(pool.path(name), '');
    await waitFor('a commit', async () => (await commits()) > before);
  }
  await pool.kill();
  await pool.mount();
  t.ok(await holds(pool.path('file'), contents('file')));
});

t.test('a bad index is rebuilt from the disks', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await fillPool(pool);
  const index = join(pool.dir, 'index.db');
  await pool.unmount();
  const stale = await readFile(index);
  const zeroPages = async (first, step) => {
    const bytes = await readFile(index);
    for (let at = first * 4096; at < bytes.length; at += step * 4096) bytes.fill(0, at, at + 4096);
    await writeFile(index, bytes);
  };
  const harms = {
    deleted: ['SIGTERM', () => rm(index)],
    'first page zeroed': ['SIGTERM', () => zeroPages(0, Infinity)],
    'later pages zeroed': ['SIGTERM', () => zeroPages(5, 3)],
    'an old copy': ['SIGTERM', () => writeFile(index, stale)],
    '-wal dropped': ['SIGKILL', () => rm(`${index}-wal`)],
  };

  await pool.mount();
  const names = ['tree'];
  for (const [name, [signal, harm]] of Object.entries(harms)) {
    await writeSynced(pool.path(name), contents(name));
    names.push(name);
    await pool.kill(signal);
    await harm();
    await pool.mount();
    t.strictSame((await readdir(pool.mnt)).sort(), names.sort(), name);
    t.ok(await holds(pool.path(name), contents(name)), name);
    t.equal(await differences(tree, pool.path('tree')), '', name);
  }
  await pool.unmount();
  await rm(index);
  t.match(await pool.fsck('--repair'), { shardsBad: 0, lostFiles: [] });
  t.match(await pool.fsck(), { exitCode: 0 }, 'no bad index became a checkpoint');
});

t.test('eight untars at once, while status and fsck loop', needs(), async (t) => {
  const pool = await mountedPool(t);
  const tree = await makeTree(join(pool.root, 'tree'), 3 * MiB);
  await run`tar --format=posix -cf ${tree}.tar -C ${tree} .`;
  const copies = [...'abcdefgh'].map((name) => pool.path(name));
  await run`mkdir ${copies}`;

  let busy = true;
  const loop = async (command) => {
    const outcomes = new Set();
    do {
      const { exitCode, stdout, stderr } = await mendfs([command, pool.dir]);
      outcomes.add(exitCode === 0 ? 'fine' : stdout + stderr);
    } while (busy);
    return [...outcomes];
  };
  const loops = Promise.all([loop('status'), loop('fsck')]);
  await Promise.all(copies.map((copy) => run`tar -xpf ${tree}.tar -C ${copy}`)).finally(() => {
    busy = false;
  });
  t.strictSame(await loops, [['fine'], ['fine']]);

  await pool.unmount();
  await Promise.all(['status', 'fsck', 'status'].map((name) => mendfsOk([name, pool.dir])));
  await pool.mount();
  for (const copy of copies) t.equal(await differences(tree, copy), '');
});
