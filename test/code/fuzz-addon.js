// Calls a build of the codec addon with arguments that are right, nearly right and wild. A call
// must return or throw a RangeError; the sanitizers judge the rest. sanitizer.test.js runs this.
// Usage: node fuzz-addon.js ADDON
import { createRequire } from 'node:module';
import t from 'tap';
import { checkProperty, fc } from '../support/property.js';

const addon = createRequire(import.meta.url)(process.argv[2]);

// Arguments are drawn as descriptions, and made afresh for each call. Each buffer ends where its
// allocation ends, so that one byte too many lands in the sanitizer's red zone.
const bytes = (length) => ({ bytes: length });
const blocks = (count) => bytes(count * 4096);
const KEY = bytes(24);
const ODDITIES = {
  null: () => null,
  object: () => ({ length: 4096 }),
  floats: () => new Float64Array(512),
  view: () => new DataView(new ArrayBuffer(4096)),
  shared: () => new Uint8Array(new SharedArrayBuffer(4096)),
  detached() {
    const array = new Uint8Array(4096);
    structuredClone(array.buffer, { transfer: [array.buffer] });
    return array;
  },
};

function make(argument, offset) {
  if (argument?.bytes >= 0) return new Uint8Array(new ArrayBuffer(offset + argument.bytes), offset);
  if (argument?.sides) return Uint16Array.from(argument.sides);
  return argument?.oddity ? ODDITIES[argument.oddity]() : argument;
}

const between = (min, max) => fc.integer({ min, max });
const product = (factors) => factors.reduce((a, b) => a * b, 1);
const shaped = (arbitraries, build) => fc.tuple(...arbitraries).map((drawn) => build(...drawn));
const sides = fc.oneof(
  { weight: 20, arbitrary: fc.array(between(2, 4), { minLength: 1, maxLength: 3 }) },
  { weight: 1, arbitrary: fc.constantFrom([256], [257], [16, 16], [2, 128], Array(9).fill(2)) },
);
const lineLength = fc.oneof(between(2, 5), between(2, 258));
const [length, position, blockIndex] = [fc.nat(9000), fc.nat(255), between(0, 2 ** 32 - 1)];

const PLAUSIBLE_CALLS = {
  encode: shaped([sides, length], (sides, length) => [
    { sides },
    ...Array(product(sides)).fill(bytes(length)),
  ]),
  xor: shaped([lineLength, length], (count, length) => Array(count).fill(bytes(length))),
  crc32c: shaped([length, fc.nat()], (length, seed) => [bytes(length), seed]),
  encodeStripes: shaped(
    [sides, between(1, 2), fc.nat(2), blockIndex],
    (sides, cellBlocks, stripes, first) => [
      ...[{ sides }, cellBlocks, KEY, first],
      bytes(product(sides.map((side) => side - 1)) * stripes * cellBlocks * 4088),
      ...Array(product(sides)).fill(blocks(stripes * cellBlocks)),
    ],
  ),
  countGoodBlocks: fc.tuple(fc.constant(KEY), blockIndex, position, fc.nat(3).map(blocks)),
  rebuildBlocks: shaped([lineLength, fc.nat(2), blockIndex, position], (count, size, first, at) => [
    ...[KEY, first],
    ...Array(count).fill(at),
    ...Array(count).fill(blocks(size)),
  ]),
  copyPayloads: shaped(
    [fc.nat(30_000), fc.nat(30_000), fc.nat(4), fc.nat(3), fc.nat(2), between(1, 3)],
    (length, offset, size, first, index, cellBlocks) => [
      ...[bytes(length), offset, blocks(size)],
      ...[first, index, index + 1, cellBlocks],
    ],
  ),
  bytesToBoundary: fc.tuple(length.map(bytes)),
  pathName: fc.tuple(fc.nat(5)),
  selectPath: fc.tuple(fc.nat(5)),
};

PLAUSIBLE_CALLS.encodeStripesAside = PLAUSIBLE_CALLS.encodeStripes;

const wild = fc.oneof(
  fc.constantFrom(undefined, '1', 1n, -1, 0, 255, 256, 2 ** 32 - 1, 2 ** 32, 2 ** 53 - 1, 2 ** 64),
  fc.double(),
  length.map(bytes),
  fc.array(fc.constantFrom(0, 1, 2, 3, 256, 65_535)).map((sides) => ({ sides })),
  fc.constantFrom(...Object.keys(ODDITIES)).map((oddity) => ({ oddity })),
);

const mutation = fc.record({
  kind: fc.constantFrom('nudge', 'nudge', 'replace', 'insert', 'drop'),
  at: fc.nat(),
  by: fc.constantFrom(-4096, -4088, -1, 1, 4088, 4096),
  value: wild,
});

function mutate(list, { kind, at, by, value }) {
  const index = at % (list.length || 1);
  if (kind === 'drop') return list.toSpliced(index, 1);
  if (kind === 'insert') return list.toSpliced(index, 0, value);
  const old = list[index];
  if (kind === 'nudge' && typeof old === 'number') value = old + by;
  if (kind === 'nudge' && old?.bytes >= 0) value = bytes(Math.max(0, old.bytes + by));
  return list.toSpliced(index, 1, value);
}

const pathCount = [0, 1, 2, 3].filter((index) => addon.pathName(index)).length;
t.same(Object.getOwnPropertyNames(addon).sort(), Object.keys(PLAUSIBLE_CALLS).sort(), 'all fuzzed');

for (const [name, plausible] of Object.entries(PLAUSIBLE_CALLS)) {
  const outcomes = new Set();
  const mutations = fc.array(mutation, { maxLength: 2 });
  const property = fc.asyncProperty(
    plausible,
    mutations,
    fc.nat(),
    async (list, mutations, pick) => {
      addon.selectPath(pick % pathCount);
      try {
        await addon[name](
          ...mutations.reduce(mutate, list).map((argument) => make(argument, pick % 3)),
        );
        outcomes.add('done');
      } catch (error) {
        if (!(error instanceof RangeError)) throw error;
        outcomes.add('refused');
      }
    },
  );
  await checkProperty(t, name, property, { numRuns: 1000 });
  t.equal(outcomes.size, 2, 'some calls were done and some refused');
}
