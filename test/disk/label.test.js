import assert from 'node:assert/strict';
import t from 'tap';
import { CorruptionError, MendfsError } from '../../dist/base/errors.js';
import { crc32c } from '../../dist/code/blocks.js';
import { decodeLabel, encodeLabel } from '../../dist/disk/label.js';
import { damaged } from '../support/damaged.js';
import { testPool } from '../support/fake-pool.js';
import { checkProperty, fc } from '../support/property.js';

const label = {
  pool: '0b0e8f5a-1c1d-4f7e-9a55-0123456789ab',
  disk: 1,
  state: {
    serial: 4,
    shape: '2',
    members: [0, 1].map((number) => ({
      number,
      path: `/é "${number}"`,
      mountPoint: '/',
      group: null,
      leaving: false,
    })),
    nextDisk: 2,
    highestSegment: 9,
    forks: [],
    checkpoint: [],
    journal: [{ id: 9, shape: '2', placement: [0, 1], blocks: 1, missing: [] }],
    open: false,
  },
};
const whole = encodeLabel(label);

/** A label changed as a program would change it: with the right checksum. */
function rewritten(bytes, change) {
  const body = JSON.parse(bytes);
  delete body.checksum;
  change(body);
  return Buffer.from(
    JSON.stringify({ ...body, checksum: crc32c(Buffer.from(JSON.stringify(body))) }),
  );
}

t.test('a label reads back, also once a Windows editor has saved it', async (t) => {
  t.strictSame(decodeLabel(whole, 'it'), label);
  const saved = `\uFEFF${JSON.stringify(JSON.parse(whole), null, 2).replaceAll('\n', '\r\n')}`;
  t.strictSame(decodeLabel(Buffer.from(saved), 'it'), label);
});

await checkProperty(
  t,
  'a damaged label is corruption, or says what it said',
  fc.property(damaged(fc.constant(whole)), (bytes) => {
    try {
      assert.deepEqual(decodeLabel(bytes, 'it'), label);
    } catch (error) {
      assert.ok(error instanceof CorruptionError, error);
    }
  }),
  { numRuns: 3000 },
);

await checkProperty(
  t,
  'any value in any field is taken or refused, and never crashes',
  fc.property(fc.nat(3), fc.nat(), fc.jsonValue({ maxDepth: 2 }), (level, place, value) => {
    const bytes = rewritten(whole, (body) => {
      const object = [body, body.state, body.state.members[0], body.state.journal[0]][level];
      const keys = Object.keys(object);
      object[keys[place % keys.length]] = value;
    });
    try {
      decodeLabel(bytes, 'it');
    } catch (error) {
      assert.ok(error instanceof CorruptionError || error instanceof MendfsError, error);
    }
  }),
  { numRuns: 2000 },
);

const FROM_THE_FUTURE = [
  [/format version 2/, (body) => (body.format = 2)],
  [/feature "encryption"/, (body) => body.features.push('encryption')],
];

for (const [message, change] of FROM_THE_FUTURE) {
  testPool(
    t,
    `one label with ${message.source} has the pool refused by name`,
    {},
    async (t, fake) => {
      await fake.pool.close();
      const file = fake.backend(4).disk.get('label.json');
      file.replace(rewritten(file.cached, change));
      fake.world.onWrite = (what) => t.fail(what);
      await t.rejects(fake.open(), { code: 'format-unknown', message });
    },
  );
}
