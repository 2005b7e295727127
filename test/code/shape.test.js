import t from 'tap';
import { MAX_SHARDS, Shape, parityCheckMatrix } from '../../dist/index.js';
import { range } from './losses.js';

t.test('3x4', async (t) => {
  const shape = Shape.parse('3x4');
  t.has(shape, { name: '3x4', sides: [3, 4], n: 12, k: 6, m: 2, t: 3 });
  t.same(shape.dataPositions, [0, 1, 2, 4, 5, 6]);
  t.same(shape.coordinates(7), [1, 3]);
  t.equal(shape.position([1, 3]), 7);
  t.same(shape.linesThrough(6), [
    [2, 6, 10],
    [4, 5, 6, 7],
  ]);
  t.equal(shape.lines.length, 7);
  t.equal(Shape.of([3, 4]), shape);
  t.equal(Shape.parse('03X4'), shape);
  t.not(Shape.parse('4x3'), shape);
});

t.test('what is not a shape is refused with a cure', async (t) => {
  for (const text of ['', 'x', '3x', '1', '3x1', '3x0', '-3', '3.5', '3 x 3', '1e2', '3x3\n']) {
    t.throws(() => Shape.parse(text), { code: 'bad-shape', cure: /3x3/ }, JSON.stringify(text));
  }
  for (const sides of [[], [2.5], [NaN]]) t.throws(() => Shape.of(sides), { code: 'bad-shape' });
  for (const text of ['257', '3x3x3x3x3x3', '9'.repeat(400), '2x'.repeat(10_000) + '2']) {
    t.throws(() => Shape.parse(text), { code: 'shape-too-large', message: /256/ }, 'too large');
  }
  t.equal(Shape.parse('16x16').n, MAX_SHARDS);
});

t.test('positions outside the grid are refused', async (t) => {
  const shape = Shape.parse('3x3');
  for (const position of [-1, 9, 0.5]) {
    t.throws(() => shape.coordinates(position), RangeError);
    t.throws(() => shape.decodable([position]), RangeError);
  }
  for (const at of [[0], [0, 3], [0, 0, 0]]) t.throws(() => shape.position(at), RangeError);
});

t.test('shifts keep lines, and take each position everywhere once', async (t) => {
  for (const shape of ['5', '3x3', '4x3', '2x3x4'].map(Shape.parse)) {
    const all = range(shape.n);
    const key = (positions) => positions.toSorted((a, b) => a - b).join();
    const linesAt = (turn) =>
      shape.lines.map((line) => key(line.map((position) => shape.shifted(position, turn)))).sort();
    t.same(
      all.map((position) => shape.shifted(position, 0)),
      all,
    );
    t.same(
      all.map(linesAt),
      all.map(() => shape.lines.map(key).sort()),
    );
    t.ok(
      all.every((position) => key(all.map((turn) => shape.shifted(position, turn))) === key(all)),
    );
  }
});

t.test('H of 3x3', async (t) => {
  t.same(
    parityCheckMatrix(Shape.parse('3x3')).map((row) => row.join('')),
    ['111000000', '000111000', '100100100', '010010010', '110110001'],
  );
});
