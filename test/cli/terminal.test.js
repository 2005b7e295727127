import t from 'tap';
import { count, formatBytes } from '../../dist/base/sizes.js';
import { drawGrid } from '../../dist/cli/terminal/grid.js';
import { drawTable } from '../../dist/cli/terminal/table.js';
import { escapeName, shellWord } from '../../dist/cli/terminal/text.js';
import { stripVTControlCharacters as plain } from 'node:util';
import { checkProperty, fc } from '../support/property.js';

t.test('names', async (t) => {
  t.equal(
    escapeName(Buffer.from('é\n\x1b[2J\u009b\u202e')),
    'é\\n\\x1b[2J\\xc2\\x9b\\xe2\\x80\\xae',
  );
  t.equal(escapeName(Buffer.from('a\xe8\xc3\xa9', 'latin1')), 'a\\xe8é');
  t.equal(escapeName(Buffer.from('a\\xe8')), 'a\\\\xe8');

  const short = { n: '\n', r: '\r', t: '\t', '\\': '\\' };
  const readBack = (text) =>
    Buffer.from(text)
      .toString('latin1')
      .replace(
        /\\(?:x(..)|(.))/g,
        (_, hex, letter) => short[letter] ?? String.fromCharCode(`0x${hex}`),
      );
  const isSafeAndExact = (bytes) => {
    const shown = escapeName(Buffer.from(bytes));
    return !/\p{Cc}/u.test(shown) && Buffer.from(readBack(shown), 'latin1').equals(bytes);
  };
  await checkProperty(
    t,
    'any bytes can be shown and told apart',
    fc.property(fc.uint8Array(), isSafeAndExact),
    {
      numRuns: 2000,
    },
  );
  t.equal(shellWord('/mnt/disk-1'), '/mnt/disk-1');
  t.equal(shellWord("it's $(here)"), "'it'\\''s $(here)'");
});

t.test('numbers', async (t) => {
  t.strictSame([0, 1023, 1024, 2 ** 20 - 1, 1.5 * 2 ** 40].map(formatBytes), [
    '0 B',
    '1023 B',
    '1.0 KiB',
    '1.0 MiB',
    '1.5 TiB',
  ]);
  t.strictSame([count(1, 'disk'), count(1234567, 'file')], ['1 disk', '1,234,567 files']);
});

t.test('tables and grids', async (t) => {
  const columns = [{ title: 'name' }, { title: 'size', align: 'right' }];
  t.strictSame(drawTable(columns, [['\x1b[31mlonger\x1b[0m', '1']]).map(plain), [
    'name    size',
    'longer     1',
  ]);
  const draw = (sides, width) => drawGrid(sides, (position) => position.join(''), width).map(plain);
  t.strictSame(draw([3], 80), ['┌───┬───┬───┐', '│ 0 │ 1 │ 2 │', '└───┴───┴───┘']);
  t.strictSame(draw([2, 2, 2], 80), [
    '0.*.*           1.*.*',
    '┌─────┬─────┐   ┌─────┬─────┐',
    '│ 000 │ 001 │   │ 100 │ 101 │',
    '├─────┼─────┤   ├─────┼─────┤',
    '│ 010 │ 011 │   │ 110 │ 111 │',
    '└─────┴─────┘   └─────┴─────┘',
  ]);
  t.equal(draw([2, 2, 2], 20).length, 12, 'planes wrap in a narrow terminal');
});
