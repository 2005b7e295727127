import assert from 'node:assert/strict';
import t from 'tap';
import { MendfsError } from '../../dist/base/errors.js';
import { parseConfig } from '../../dist/pool/config.js';
import { damaged } from '../support/damaged.js';
import { checkProperty, fc } from '../support/property.js';

const config = {
  pool: '0b0e8f5a-1c1d-4f7e-9a55-0123456789ab',
  disks: [{ number: 0, path: '/mnt/größe' }],
  settings: { rebuildAfter: '1h' },
};
const textOf = (changes) => JSON.stringify({ format: 1, ...config, ...changes }, null, 2);
const parse = (bytes) => parseConfig(Buffer.from(bytes), 'config.json');

t.test('a config reads the same however an editor saved it', async (t) => {
  const windows = `\uFEFF${textOf().replaceAll('\n', '\r\n')}`;
  const utf16 = Buffer.from(windows, 'utf16le');
  for (const bytes of [textOf(), windows, utf16, Buffer.from(utf16).swap16(), utf16.subarray(2)]) {
    t.strictSame(parse(bytes), config);
  }
});

t.test('an error names what is wrong', async (t) => {
  t.throws(() => parse(textOf({ settings: { rebuildafter: '1h' } })), {
    message: /rebuildafter.*there are rebuildAfter, /,
  });
  t.throws(() => parse(textOf().replace('"1h"', '"1h",')), { message: /line 12, column 3\.$/ });
  t.throws(() => parse(textOf({ disks: [{ number: 0 }] })), { message: /disks\.0\.path/ });
  t.throws(() => parse(textOf({ format: 2, later: true })), { message: /format version 2/ });
  t.throws(
    () => parse(Buffer.from(textOf(), 'latin1')),
    { message: /utf-8/i },
    'no code page is guessed',
  );
});

await checkProperty(
  t,
  'a damaged configuration is taken, or refused with a cure',
  fc.property(fc.oneof(damaged(fc.constant(Buffer.from(textOf()))), fc.json()), (bytes) => {
    try {
      parse(bytes);
    } catch (error) {
      assert.ok(error instanceof MendfsError && error.cure, error);
    }
  }),
  { numRuns: 3000 },
);
