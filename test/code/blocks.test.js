import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import t from 'tap';
import {
  BLOCK_BYTES,
  PAYLOAD_BYTES,
  alignedBuffer,
  badBlocks,
  copyPayloads,
  crc32c,
  encodeStripes,
  encodeStripesAside,
  rebuildBlocks,
} from '../../dist/code/blocks.js';
import { xorCells } from '../../dist/code/codec.js';
import { native, selectVectorPath, vectorPaths } from '../../dist/code/native.js';
import { Shape } from '../../dist/code/shape.js';
import * as twin from '../../dist/code/twin.js';
import { checkProperty, fc } from '../support/property.js';
import { seededBytes } from '../support/trees.js';

const KEY = Uint8Array.from({ length: 24 }, (_, index) => index);

const anySegment = fc.record({
  shape: fc.constantFrom('2', '5', '2x3', '3x3', '4x3', '4x4', '3x6', '2x3x3').map(Shape.parse),
  cellBlocks: fc.integer({ min: 1, max: 3 }),
  stripes: fc.integer({ min: 1, max: 2 }),
  firstBlock: fc.nat(2 ** 31),
  key: fc.uint8Array({ minLength: 24, maxLength: 24 }),
  seed: fc.nat(),
});

/** Encodes seeded data over shards that start as junk, all at odd addresses. */
function encoded({ shape, cellBlocks, stripes, firstBlock, key, seed }, encoder = encodeStripes) {
  const blockCount = stripes * cellBlocks;
  const data = seededBytes(seed, blockCount * shape.k * PAYLOAD_BYTES, seed % 64);
  const shards = Array.from({ length: shape.n }, (_, position) =>
    seededBytes(position, blockCount * BLOCK_BYTES, (seed * position) % 64),
  );
  encoder(shape, cellBlocks, key, firstBlock, data, shards);
  return { data, shards };
}

function pinnedShards(encoder) {
  const data = Uint8Array.from({ length: 4 * 4 * PAYLOAD_BYTES }, (_, index) => index % 251);
  const shards = Array.from({ length: 9 }, () => Buffer.alloc(4 * BLOCK_BYTES));
  encoder(Shape.parse('3x3'), 2, KEY, 6, data, shards);
  return shards;
}

for (const path of vectorPaths()) {
  await t.test(`the ${path} path`, async (t) => {
    selectVectorPath(path);
    t.teardown(() => selectVectorPath(vectorPaths()[0]));

    // The first is the usual check value; the others are from RFC 3720, appendix B.4.
    t.equal(crc32c(Buffer.from('123456789')), 0xe3069283);
    t.equal(crc32c(Buffer.alloc(32)), 0x8a9136aa);
    t.equal(crc32c(Buffer.alloc(32, 0xff)), 0x62a8ab43);

    // These are the disk format: a change here makes every pool unreadable.
    const shards = pinnedShards(encodeStripes);
    const trailer = (position) => shards[position].toString('hex', PAYLOAD_BYTES, BLOCK_BYTES);
    t.equal(trailer(0), '8b8ae517233583c0');
    t.equal(trailer(8), '053985408a1c8f8d');
    t.equal(
      createHash('sha256').update(Buffer.concat(shards)).digest('hex'),
      'c10f46748aac30481906616f6910bb4d8680949551ae823ff04e35d4a3de65c2',
    );

    const long = seededBytes(1, 4200, 1);
    let state = 0;
    const wrongLengths = [...long.keys()].filter((at) => {
      state = twin.crc32c(long.subarray(at, at + 1), state);
      return crc32c(long.subarray(0, at + 1)) !== state;
    });
    t.same(wrongLengths, [], 'crc32c matches the twin at every length to past a block');

    await checkProperty(
      t,
      'crc32c goes on from a seed',
      fc.property(fc.nat(), fc.nat(20_000), fc.nat(20_000), (seed, length, cut) => {
        const bytes = seededBytes(seed, length, seed % 64);
        return crc32c(bytes.subarray(cut), crc32c(bytes.subarray(0, cut))) === twin.crc32c(bytes);
      }),
    );

    await checkProperty(
      t,
      'encodeStripes matches the twin',
      fc.property(anySegment, (segment) => {
        assert.deepEqual(encoded(segment), encoded(segment, twin.encodeStripes));
      }),
      { numRuns: 25 },
    );

    await checkProperty(
      t,
      'badBlocks finds the blocks with a flipped bit, as the twin does',
      fc.property(anySegment, fc.nat(), fc.array(fc.nat()), (segment, pick, flips) => {
        const position = pick % segment.shape.n;
        const blocks = encoded(segment).shards[position];
        const bits = new Set(flips.map((flip) => flip % (8 * blocks.length)));
        for (const bit of bits) blocks[bit >> 3] ^= 1 << (bit & 7);
        const hit = new Set([...bits].map((bit) => Math.floor(bit / 8 / BLOCK_BYTES)));
        const place = [segment.key, position, segment.firstBlock, blocks];
        assert.deepEqual(badBlocks(...place), [...hit].sort());
        assert.deepEqual(twin.badBlocks(...place), [...hit].sort());
      }),
      { numRuns: 50 },
    );

    await checkProperty(
      t,
      'rebuildBlocks gives back a shard, trailers too, from any of its lines',
      fc.property(anySegment, fc.nat(), (segment, pick) => {
        const { shards } = encoded(segment);
        const lost = pick % segment.shape.n;
        for (const line of segment.shape.linesThrough(lost)) {
          const sources = line
            .filter((position) => position !== lost)
            .map((position) => ({ position, blocks: shards[position] }));
          const target = seededBytes(pick, shards[lost].length, pick % 64);
          rebuildBlocks(segment.key, lost, segment.firstBlock, target, sources);
          assert.deepEqual(target, shards[lost]);
        }
      }),
      { numRuns: 50 },
    );
  });
}

t.test('the pinned blocks are those that the written format gives', async (t) => {
  t.ok(
    Buffer.concat(pinnedShards(encodeStripes)).equals(
      Buffer.concat(pinnedShards(twin.encodeStripes)),
    ),
  );
});

t.test('a block passes only in its own place', async (t) => {
  const shards = pinnedShards(encodeStripes);
  const all = [0, 1, 2, 3];
  t.same(badBlocks(KEY, 0, 6, shards[0]), []);
  t.same(badBlocks(KEY, 1, 6, shards[0]), all, 'another position');
  t.same(badBlocks(KEY, 0, 7, shards[0]), all, 'another offset');
  t.same(badBlocks(KEY, 0, 6, Buffer.alloc(4 * BLOCK_BYTES)), all, 'zeroed');
  t.ok(
    KEY.every((byte, at) => badBlocks(KEY.with(at, byte ^ 1), 0, 6, shards[0]).length === 4),
    'another key, whichever byte differs',
  );

  const sum = Buffer.alloc(4 * BLOCK_BYTES);
  xorCells(sum, [shards[0], shards[1], shards[2]]);
  t.same(badBlocks(KEY, 3, 6, sum), all, 'an XOR of good blocks, whose positions XOR to this one');
});

t.test('a source that rots after its check gives a block that fails', async (t) => {
  const shards = pinnedShards(encodeStripes);
  shards[1][2 * BLOCK_BYTES + 5] ^= 1;
  const sources = [1, 2].map((position) => ({ position, blocks: shards[position] }));
  rebuildBlocks(KEY, 0, 6, shards[0], sources);
  t.same(badBlocks(KEY, 0, 6, shards[0]), [2]);
});

t.test('copyPayloads', async (t) => {
  await checkProperty(
    t,
    'fills any window with the data, and leaves the rest of it alone',
    fc.property(anySegment, fc.nat(), fc.nat(), fc.nat(2 ** 20), (segment, from, size, stripe) => {
      const { shape, cellBlocks } = segment;
      const { data, shards } = encoded(segment);
      const margin = Buffer.alloc(5000, 0xee);
      const whole = Buffer.concat([margin, data, margin]);
      const start = from % whole.length;
      const expected = whole.subarray(start, start + (size % whole.length));

      const firstBlock = (stripe + 2) * cellBlocks;
      const offset = firstBlock * shape.k * PAYLOAD_BYTES - margin.length + start;
      const target = Buffer.alloc(expected.length, 0xee);
      const cut = size % (shards[0].length / BLOCK_BYTES);
      shape.dataPositions.forEach((position, index) => {
        const head = shards[position].subarray(0, cut * BLOCK_BYTES);
        const tail = shards[position].subarray(cut * BLOCK_BYTES);
        copyPayloads(target, offset, head, firstBlock, index, shape.k, cellBlocks);
        copyPayloads(target, offset, tail, firstBlock + cut, index, shape.k, cellBlocks);
      });
      assert.deepEqual(target, expected);
    }),
  );
});

t.test('alignedBuffer', async (t) => {
  for (const bytes of [1, BLOCK_BYTES, 1_000_001]) {
    const buffer = alignedBuffer(bytes);
    t.equal(buffer.length, bytes);
    t.equal(native().bytesToBoundary(buffer), 0);
  }
  t.equal(native().bytesToBoundary(alignedBuffer(2).subarray(1)), BLOCK_BYTES - 1);
  t.equal(alignedBuffer(0).length, 0);
  t.throws(() => alignedBuffer(-1), RangeError);
});

t.test('wrong lengths are refused', async (t) => {
  const shape = Shape.parse('2');
  const data = Buffer.alloc(PAYLOAD_BYTES);
  const [a, b] = [Buffer.alloc(BLOCK_BYTES), Buffer.alloc(BLOCK_BYTES)];
  t.throws(() => encodeStripes(shape, 1, KEY, 0, data, [a]), /number of buffers/);
  t.throws(() => encodeStripes(shape, 1, KEY, 0, data, [a, data]), /differ in length/);
  t.throws(() => encodeStripes(shape, 2, KEY, 0, data, [a, b]), /whole cells/);
  t.throws(() => encodeStripes(shape, 1, KEY, 0, data.subarray(1), [a, b]), /fill the shards/);
  t.throws(() => badBlocks(KEY.subarray(1), 0, 0, a), /24 bytes/);
  t.throws(() => badBlocks(KEY, 0, 0, data), /whole number of blocks/);
  t.throws(() => badBlocks(KEY, 0, 0.5, a), /block index/);
  t.throws(() => rebuildBlocks(KEY, 0, 0, a, []), /sources/);
  t.throws(() => copyPayloads(data, 0, a, 0, 4, 4, 1), /k must exceed/);
  t.throws(() => copyPayloads(data, 0, a, 0, 0, 4, 0), /blocks in a cell/);
});

t.test('encoding on another thread gives the same blocks', async (t) => {
  let done;
  const shards = pinnedShards((...same) => (done = encodeStripesAside(...same)));
  await done;
  t.ok(Buffer.concat(shards).equals(Buffer.concat(pinnedShards(twin.encodeStripes))));
});
