import assert from 'node:assert/strict';
import { encode } from '@msgpack/msgpack';
import t from 'tap';
import { CorruptionError } from '../../dist/base/errors.js';
import { Shape } from '../../dist/code/shape.js';
import { decodeRecords, encodeRecord } from '../../dist/meta/change.js';
import { Database } from '../../dist/meta/database.js';
import { encodeFrame, readFrames } from '../../dist/commit/frame.js';
import { TABLES } from '../../dist/meta/schema.js';
import { damaged } from '../support/damaged.js';
import { MIB, withFakePool } from '../support/fake-pool.js';
import { checkProperty, fc } from '../support/property.js';

t.setTimeout(120_000);

const blob = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes));
const VALUES = {
  INTEGER: fc.maxSafeInteger(),
  TEXT: fc.string(),
  BLOB: blob,
  'BLOB OR NULL': fc.option(blob),
};
const change = fc.oneof(
  ...TABLES.flatMap(({ number, types, keyLength }) =>
    [types, types.slice(0, keyLength)].map((some) =>
      fc.tuple(fc.constant(number), fc.tuple(...some.map((type) => VALUES[type]))),
    ),
  ),
);
const record = fc.array(change).map((changes) => Buffer.from(encodeRecord(changes)));

await checkProperty(
  t,
  'records come back as they went in',
  fc.property(fc.array(change), fc.array(change), (first, second) => {
    const joined = Buffer.concat([encodeRecord(first), encodeRecord(second)]);
    assert.deepEqual(decodeRecords(joined), [...first, ...second]);
  }),
);

const database = Database.create(':memory:', 'pool');
await checkProperty(
  t,
  'a damaged record is corruption, or changes that can be applied',
  fc.property(
    fc.oneof(
      damaged(record),
      fc.anything({ maxDepth: 3 }).map((value) => encode(value)),
    ),
    (bytes) => {
      let changes;
      try {
        changes = decodeRecords(bytes);
      } catch (error) {
        return assert.ok(error instanceof CorruptionError, error);
      }
      for (const each of changes) database.apply(each);
      database.catchUp();
    },
  ),
  { numRuns: 2000 },
);

t.test(
  'at each size where a value gets a longer header, it is as the library writes it',
  async (t) => {
    const around = (limits) => limits.flatMap((limit) => [limit - 1, limit]);
    const values = [
      ...around([1, 2 ** 7, 2 ** 8, 2 ** 16, 2 ** 31, 2 ** 32, Number.MAX_SAFE_INTEGER]),
      ...around([1, 2 ** 8, 2 ** 16]).map((length) => Buffer.alloc(length, 0xe9)),
      ...around([1, 2 ** 5, 2 ** 8, 2 ** 16]).map((length) => 'x'.repeat(length)),
      'é'.repeat(16),
      -(2 ** 32),
      Number.MIN_SAFE_INTEGER,
      null,
    ];
    const changes = values.flatMap((value) => [1, 15, 16].map((n) => [4, Array(n).fill(value)]));
    const expected = changes.map((each) => Buffer.from(encode(each)));
    t.same(
      changes.filter((each, at) => !encodeRecord([each]).equals(expected[at])),
      [],
    );
    t.ok(encodeRecord(changes).equals(Buffer.concat(expected)));
  },
);

t.test('a record may hold any number of changes', async (t) => {
  const { number } = TABLES.find(({ keyLength }) => keyLength === 1);
  for (const count of [0, 15, 16, 65_535, 65_536]) {
    const changes = Array.from({ length: count }, (_, id) => [number, [id]]);
    t.equal(decodeRecords(encodeRecord(changes)).length, count);
  }
});

t.test('lengths are checked before anything is allocated', async (t) => {
  const hugeArray = Buffer.from('ddffffffff', 'hex');
  const nestedArrays = Buffer.concat(Array(200_000).fill(Buffer.from('dd000f0000', 'hex')));
  for (const bytes of [hugeArray, nestedArrays, Buffer.from('c6ffffffff', 'hex')]) {
    t.throws(() => decodeRecords(bytes), CorruptionError);
  }
});

const STRIPE_BYTES = 4088;
const segment = { id: 7, shape: Shape.parse('2'), cellBlocks: 1, blocks: 3 };
const frames = record.map((bytes) =>
  Buffer.from(
    encodeFrame({ segment: 7, sequence: 1, nextId: 2 }, Buffer.alloc(9), bytes, 3 * STRIPE_BYTES),
  ),
);
await checkProperty(
  t,
  'a damaged frame is corruption, and is never read past its segment',
  fc.asyncProperty(damaged(frames, { within: 64 }), async (bytes) => {
    const store = {
      async read(_, start, target) {
        assert.ok(start + target.length <= 3 * STRIPE_BYTES);
        Buffer.concat([bytes], 3 * STRIPE_BYTES).copy(target, 0, start);
      },
    };
    try {
      for await (const frame of readFrames(store, segment)) assert.ok(frame.end > frame.start);
    } catch (error) {
      assert.ok(error instanceof CorruptionError, error);
    }
  }),
  { numRuns: 1000 },
);

await withFakePool({}, async (fake) => {
  const bytes = await fake.put('file', MIB / 2);
  await fake.reopen({ readOnly: true });
  const files = Array.from({ length: 9 }, (_, position) =>
    fake.shard(fake.segmentOf('file'), position),
  );
  const whole = files.map((file) => file.cached);
  const spoiled = fc.uniqueArray(
    fc
      .nat(8)
      .chain((position) => fc.tuple(fc.constant(position), damaged(fc.constant(whole[position])))),
    { selector: ([position]) => position },
  );
  await checkProperty(
    t,
    'damaged shard files give the right bytes, or EIO past the tolerance',
    fc.asyncProperty(spoiled, async (changes) => {
      files.forEach((file, position) => file.replace(whole[position]));
      for (const [position, contents] of changes) files[position].replace(contents);
      const isRight = await fake
        .holds('file', bytes)
        .catch((error) => error.code === 'EIO' && changes.length > 3);
      assert.ok(isRight);
    }),
    { numRuns: 200 },
  );
});
