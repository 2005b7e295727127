// Compares a layout's generated code with Node's own readers and writers of numbers.
import assert from 'node:assert/strict';
import { endianness } from 'node:os';
import t from 'tap';
import { Struct, viewOf } from '../../dist/fuse/kernel/struct.js';
import { checkProperty, fc } from '../support/property.js';

const ORDER = endianness();
const layout = new Struct({ a: 'u16', b: 'u16', c: 'i32', d: 'u64', e: 'i64', f: 'u32' }, 4);
const values = fc.record({
  a: fc.nat(0xffff),
  b: fc.nat(0xffff),
  c: fc.integer(),
  d: fc.oneof(fc.maxSafeNat(), fc.nat(2 ** 31 - 1)),
  e: fc.oneof(fc.maxSafeInteger(), fc.integer()),
  f: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
});

await checkProperty(
  t,
  'each field has its place, and the bytes around are left alone',
  fc.property(values, (given) => {
    const expected = Buffer.alloc(48, 0xff).fill(0, 8, 40);
    expected[`writeUInt16${ORDER}`](given.a, 8);
    expected[`writeUInt16${ORDER}`](given.b, 10);
    expected[`writeInt32${ORDER}`](given.c, 12);
    expected[`writeBigUInt64${ORDER}`](BigInt(given.d), 16);
    expected[`writeBigInt64${ORDER}`](BigInt(given.e), 24);
    expected[`writeUInt32${ORDER}`](given.f, 32);
    const written = Buffer.alloc(48, 0xff);
    layout.write(viewOf(written), 8, given);
    assert.deepEqual(written, expected);
    assert.deepEqual(layout.read(viewOf(expected), 8), { ...given });
  }),
  { numRuns: 1000 },
);

t.test('a field that is left out is zero', async (t) => {
  const written = Buffer.alloc(layout.sizeBytes, 0xff);
  layout.write(viewOf(written), 0, {});
  t.same(written, Buffer.alloc(layout.sizeBytes));
});
