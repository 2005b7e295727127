import { constants } from 'node:fs';
import t from 'tap';
import { BLOCK_BYTES, encodeStripes } from '../../dist/code/blocks.js';
import { MIB, testPool } from '../support/fake-pool.js';

t.setTimeout(240_000);

const CHECK = { repair: false, quick: false };
const REPAIR = { repair: true, quick: false };

function flip(file, offset) {
  const bytes = Buffer.from(file.cached);
  bytes[offset] ^= 1;
  file.replace(bytes);
}

/** Checks that fsck reports a fault, that a repair corrects it, and that it is then gone. */
async function expectMended(t, fake, found) {
  const writes = [];
  await fake.fs.sync();
  fake.world.onWrite = (what) => writes.push(what);
  t.match(await fake.pool.fsck(CHECK), { outcome: 'damaged', ...found });
  t.same(writes, [], 'a check writes nothing');
  t.match(await fake.pool.fsck(REPAIR), { outcome: 'corrected', ...found });
  t.match(await fake.pool.fsck(CHECK), { outcome: 'clean' });
}

const saying = (pattern) => ({ problems: [{ message: pattern }] });
const put = (index, id, changes) => index.inodes.put({ ...index.inodes.get(id), ...changes });

const TREE_FAULTS = {
  'a wrong link count': [
    /link count of 5, not 1/,
    ({ index }, file) => put(index, file, { links: 5 }),
  ],
  "a wrong count of the root's links": [
    /Inode 1 has a link count/,
    ({ index }) => put(index, 1, { links: 9 }),
  ],
  'a wrong block count': [
    /block count/,
    ({ index }, file) => put(index, file, { allocatedBytes: 1 }),
  ],
  'bytes past the end': [/past its end/, ({ index }, file) => put(index, file, { size: 1 })],
  'a wrong parent': [
    /wrong parent/,
    ({ index }, _, folder) => put(index, folder, { parent: folder }),
  ],
  'a name of nothing': [
    /does not exist/,
    ({ index }) => index.names.put({ parent: 1, name: Buffer.from('x'), inode: 999, slot: 999 }),
  ],
  'an xattr of nothing': [
    /xattr is of inode 999/,
    ({ index }) =>
      index.xattrs.put({ inode: 999, name: Buffer.from('user.x'), value: Buffer.alloc(1) }),
  ],
  'an extent of nothing': [
    /extent is of inode 999/,
    ({ index }, file) =>
      index.extents.write({ ...index.extents.overlapping(file, [0, 1])[0], inode: 999 }),
  ],
  'a wrong count of live bytes': [
    /live bytes/,
    (fake) => fake.index.segments.addLiveBytes(fake.segmentOf('file').id, 7),
  ],
  'a folder that is its own parent': [
    /cannot be reached/,
    ({ index }, _, folder) => {
      const [name] = index.names.of(folder);
      index.names.delete(name.parent, name.name);
      index.names.put({ ...name, parent: folder });
    },
  ],
};

for (const [name, [pattern, spoil]] of Object.entries(TREE_FAULTS)) {
  testPool(t, `fsck repairs ${name}`, {}, async (t, fake) => {
    const bytes = await fake.put('file', 10_000);
    const folder = fake.create('folder', constants.S_IFDIR);
    await fake.fs.sync();
    fake.index.change(() => spoil(fake, fake.idOf('file'), folder));
    await expectMended(t, fake, saying(pattern));
    t.ok(await fake.holds('file', bytes));
  });
}

testPool(t, 'a file that has lost its name goes to lost+found', {}, async (t, fake) => {
  await fake.put('file', 10_000);
  const id = fake.idOf('file');
  fake.index.change(() => fake.index.names.delete(1, Buffer.from('file')));
  await expectMended(t, fake, saying(/cannot be reached/));
  t.equal(fake.idOf(`#${id}`, fake.idOf('lost+found')), id);
});

testPool(t, 'rot in more than t shards is repaired if each block can be', {}, async (t, fake) => {
  const bytes = await fake.put('file', MIB);
  await fake.reopen();
  for (let position = 0; position < 9; position++) {
    flip(fake.shard(fake.segmentOf('file'), position), position * BLOCK_BYTES);
  }
  await expectMended(t, fake, { shardsBad: 9, lostFiles: { length: 0 } });
  t.ok(await fake.holds('file', bytes));
});

testPool(
  t,
  'a shard that passes its checksums but unbalances its lines is rebuilt',
  {},
  async (t, fake) => {
    const bytes = await fake.put('file', MIB);
    await fake.reopen();
    const segment = fake.segmentOf('file');
    const file = fake.shard(segment, 8);
    const { key } = fake.pool.layers.store.shardsOf(segment);
    const others = Array.from({ length: 9 }, () => Buffer.alloc(file.cached.length));
    encodeStripes(
      segment.shape,
      segment.cellBlocks,
      key,
      0,
      fake.random.bytes(segment.blocks * 4 * 4088),
      others,
    );
    file.replace(others[8]);
    await expectMended(t, fake, { shardsBad: 1 });
    fake.inflict('wipe', ...[0, 2, 6].map((position) => segment.placement[position]));
    t.ok(await fake.holds('file', bytes));
  },
);

testPool(t, 'stray shard files are found and deleted', {}, async (t, fake) => {
  const { disk } = fake.backend(3);
  const name = `${[...disk.names.keys()].find((each) => disk.names.get(each) === 'folder')}/00000000000007.0.shard`;
  disk.create(name);
  await expectMended(t, fake, saying(/stray file 00000000000007.0.shard/));
  t.notOk(disk.names.has(name));
});

testPool(t, 'a label that rots while the pool is open is written anew', {}, async (t, fake) => {
  flip(fake.backend(5).disk.get('label.json'), 100);
  await expectMended(t, fake, saying(/label of \/disk\/5/));
});

testPool(t, 'a journal beyond repair is replaced from the index', {}, async (t, fake) => {
  const bytes = await fake.put('file', 2 * 261_632);
  await fake.reopen();
  const journal = fake.index.segments.get(fake.pool.layers.journal.head.segment);
  for (const position of [0, 1, 3, 4]) flip(fake.shard(journal, position), 0);
  await expectMended(t, fake, { shardsBad: 4 });
  await fake.pool.close();
  fake.world.writePoolFiles({ 'config.json': fake.world.readPoolFiles()['config.json'] });
  await fake.open();
  t.ok(await fake.holds('file', bytes));
});

testPool(
  t,
  'one stripe beyond repair costs one file, and a second repair writes nothing',
  {},
  async (t, fake) => {
    await fake.put('doomed', 300_000);
    const bytes = await fake.put('spared', 300_000);
    await fake.reopen();
    const segment = fake.segmentOf('doomed');
    for (const position of [0, 1, 3, 4]) flip(fake.shard(segment, position), 0);
    flip(fake.shard(segment, 0), 20 * BLOCK_BYTES);

    const lost = { outcome: 'damaged', lostFiles: [Buffer.from('/doomed')] };
    t.hasStrict(await fake.pool.fsck(REPAIR), {
      ...lost,
      bytesWritten: segment.blocks * BLOCK_BYTES,
    });
    const writes = [];
    fake.world.onWrite = (what) => writes.push(what);
    t.hasStrict(await fake.pool.fsck(REPAIR), lost);
    t.hasStrict(await fake.pool.fsck({ repair: true, quick: true }), lost);
    t.same(writes, []);
    t.equal(fake.pool.status().state, 'damaged');
    await t.rejects(fake.get('doomed'), { code: 'EIO' });
    t.ok(await fake.holds('spared', bytes));

    fake.remove('doomed');
    t.match(await fake.pool.fsck(REPAIR), { outcome: 'corrected' });
    t.equal(fake.pool.status().state, 'healthy');
    t.ok(await fake.holds('spared', bytes));
  },
);

testPool(
  t,
  'what cannot be repaired today is kept, since its disks may return',
  {},
  async (t, fake) => {
    const bytes = await fake.put('file', 3 * MIB);
    await fake.reopen();
    fake.inflict('wipe', 0, 1, 3);
    fake.inflict('vanish', 4);
    t.hasStrict(await fake.pool.fsck(REPAIR), {
      outcome: 'damaged',
      lostFiles: [Buffer.from('/file')],
    });
    await fake.pool.compact();
    fake.world.cureAll();
    t.match(await fake.pool.fsck(REPAIR), { outcome: 'corrected' });
    t.equal(fake.pool.status().state, 'healthy');
    t.ok(await fake.holds('file', bytes));
  },
);

testPool(t, 'a read has every missing shard of its segment written back', {}, async (t, fake) => {
  const bytes = await fake.put('file', 261_632);
  await fake.reopen();
  const segment = fake.segmentOf('file');
  for (const position of [0, 2, 8]) fake.shard(segment, position).replace(Buffer.alloc(0));
  t.ok(await fake.holds('file', bytes));
  await fake.sleep(1000);
  t.match(fake.events('segment-repaired'), [{ segment: segment.id, steps: { length: 3 } }]);
  t.match(await fake.pool.fsck(CHECK), { outcome: 'clean' });
});

testPool(t, 'repair takes the segments closest to loss first', {}, async (t, fake) => {
  await fake.put('file', 4 * MIB);
  await fake.reopen();
  const [mild, grave, middling] = [...fake.index.segments.all()].filter(
    ({ cellBlocks }) => cellBlocks > 1,
  );
  for (const [segment, positions] of [
    [mild, [0]],
    [grave, [0, 1, 3]],
    [middling, [0, 1]],
  ]) {
    for (const position of positions) fake.shard(segment, position).replace(Buffer.alloc(0));
  }
  await fake.pool.fsck({ repair: true, quick: true });
  t.same(
    fake.events('segment-repaired').map(({ segment }) => segment),
    [grave.id, middling.id, mild.id],
  );
});
