// Compares the index with a plain map. Changes reach SQLite late, and no reader may notice that.
import assert from 'node:assert/strict';
import t from 'tap';
import { Database } from '../../dist/meta/database.js';
import { MetadataIndex } from '../../dist/meta/metadata-index.js';
import { INODES } from '../../dist/meta/schema.js';
import { checkProperty, fc } from '../support/property.js';

t.setTimeout(120_000);

const FOLDER = 1;
const inodeOf = (id, size) => ({ ...INODES.rowFrom(Array(16).fill(0)), id, size, target: null });
const nameOf = (id) => Buffer.from(`name ${id}`);
const newIndex = () => new MetadataIndex(Database.create(':memory:', 'pool'), undefined);

function play(steps) {
  const index = newIndex();
  index.names.noteEmpty(FOLDER);
  const sizes = new Map();
  let scan, point;
  const put = (id, size, isNew) => {
    index.inodes.put(inodeOf(id, size), isNew);
    index.names.put({ parent: FOLDER, name: nameOf(id), inode: id, slot: size }, isNew);
  };
  const moves = {
    put(id, size) {
      index.change(() => put(id, size, !sizes.has(id)));
      sizes.set(id, size);
    },
    delete(id) {
      index.change(() => (index.inodes.delete(id), index.names.delete(FOLDER, nameOf(id))));
      sizes.delete(id);
    },
    fail(id, size) {
      assert.throws(() => index.change(() => (put(id, size, false), put(id, 0.5))), RangeError);
      scan = undefined;
    },
    get(id) {
      index.inodes.forgetCached();
      assert.equal(index.inodes.get(id)?.size, sizes.get(id));
      assert.equal(index.names.get(FOLDER, nameOf(id))?.slot, sizes.get(id));
    },
    list() {
      const expected = [...sizes].sort(([a], [b]) => a - b);
      assert.deepEqual(
        index.inodes.after(0, 100).map(({ id, size }) => [id, size]),
        expected,
      );
    },
    count: () => assert.equal(index.inodeCount, sizes.size),
    // A scan that ends without an error has verified the digest.
    scan() {
      if ((scan ??= index.scan()).next().done) scan = undefined;
    },
    commit(id) {
      point?.committed({ sequence: id, segment: 1, offset: 0, nextId: 2 });
      point = point ? undefined : index.commitPoint(id % 2 === 0);
    },
    persist: () => point ?? index.writeBack.flush(),
  };
  for (const [move, id, size] of steps) moves[move](id, size);
  while (scan) moves.scan();
  moves.list();
  assert.equal([...index.scan()].flat().length, 2 * sizes.size);
  assert.equal(index.writeBack.problem, undefined);
  index.close();
}

const move = fc.constantFrom(
  ...'put put put delete fail get list count scan commit persist'.split(' '),
);
const step = fc.tuple(move, fc.integer({ min: 2, max: 7 }), fc.nat(1000));
await checkProperty(
  t,
  'every answer is up to date',
  fc.property(fc.array(step, { size: 'medium' }), play),
  { numRuns: 500 },
);

t.test('a new folder that outgrows its hashes still has all its names', async (t) => {
  const index = newIndex();
  t.teardown(() => index.close());
  index.names.noteEmpty(FOLDER);
  const ids = Array.from({ length: 10_000 }, (_, at) => at + 2);
  for (const id of ids) {
    assert.equal(index.names.get(FOLDER, nameOf(id)), undefined);
    index.change(() => index.names.put({ parent: FOLDER, name: nameOf(id), inode: id, slot: id }));
  }
  t.same(
    ids.filter((id) => index.names.get(FOLDER, nameOf(id))?.inode !== id),
    [],
  );
});
