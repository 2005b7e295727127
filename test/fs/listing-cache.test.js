// However a folder changes, its cached listing must equal the one that SQLite gives.
import assert from 'node:assert/strict';
import t from 'tap';
import { PosixError } from '../../dist/base/errors.js';
import { S_IFDIR, S_IFIFO, S_IFMT, S_IFREG } from '../../dist/fs/mode.js';
import { ROOT_INODE as ROOT } from '../../dist/meta/schema.js';
import { openScratchPool } from '../support/open-pool.js';
import { checkProperty, fc } from '../support/property.js';

const OWNER = { uid: 0, gid: 0 };
const FILE = { ...OWNER, mode: S_IFREG };

const place = fc.tuple(fc.nat(1), fc.constantFrom(...'abcdefgh'));
const step = fc.record({
  kind: fc.constantFrom(
    'file',
    'fifo',
    'link',
    'unlink',
    'replace',
    'exchange',
    'whiteout',
    'undone',
    'list',
    'list',
    'list',
  ),
  from: place,
  to: place,
  limit: fc.integer({ min: 1, max: 4 }),
  pages: fc.integer({ min: 1, max: 9 }),
});

function checkPages(names, folder, limit, pages) {
  for (let after = 0; pages > 0 && after !== undefined; pages--) {
    const stored = names.list(folder, after, limit);
    assert.deepEqual(
      names
        .listEntries(folder, after, limit)
        .map(({ name, slot, id, type }) => [name, slot, id, type]),
      stored.map(({ name, slot, inode }) => [name, slot, inode.id, inode.mode & S_IFMT]),
    );
    after = stored.at(-1)?.slot;
  }
}

t.test('a cached listing follows every change', async (t) => {
  const { fs, layers } = await openScratchPool(t);
  const { names } = fs;
  let folderCount = 0;
  const newFolder = () =>
    names.create(ROOT, Buffer.from(`${folderCount++}`), { ...OWNER, mode: S_IFDIR }).id;

  const property = fc.asyncProperty(
    fc.array(step, { minLength: 60, maxLength: 100 }),
    async (steps) => {
      const folders = [newFolder(), newFolder()];
      for (const { kind, limit, pages, ...places } of steps) {
        const [from, to] = [places.from, places.to].map(([at, name]) => [
          folders[at],
          Buffer.from(name),
        ]);
        const actions = {
          file: () => fs.retain(names.create(...to, FILE).id),
          fifo: () => fs.retain(names.create(...to, { ...OWNER, mode: S_IFIFO }).id),
          link: () => names.link(names.lookup(...from)?.id ?? ROOT, ...to),
          unlink: () => names.unlink(...from),
          replace: () => names.rename(...from, ...to),
          exchange: () => names.rename(...from, ...to, 'exchange'),
          whiteout: () => names.renameLeavingWhiteout(...from, ...to, 'replace', OWNER),
          undone: () =>
            layers.index.change(() => {
              names.unlink(...from);
              throw new PosixError('EIO');
            }),
          list: () => checkPages(names, from[0], limit, pages),
        };
        try {
          actions[kind]();
        } catch (error) {
          if (!(error instanceof PosixError)) throw error;
        }
        // A request's names are in a buffer that the next request overwrites.
        to[1].fill(0);
      }
      await fs.sync();
    },
  );
  await checkProperty(t, 'random changes and listings', property, { numRuns: 100 });
});

t.test('a folder that is listed often is answered without the index', async (t) => {
  const { fs, layers } = await openScratchPool(t);
  const make = (name) => fs.names.create(ROOT, Buffer.from(name), FILE).id;
  const withInodes = () =>
    fs.names
      .listEntries(ROOT, 0, 9)
      .filter(({ inode }) => inode)
      .map(({ name }) => `${name}`);
  fs.retain(make('held'));
  make('forgotten');
  t.same([withInodes(), withInodes()], Array(2).fill(['held', 'forgotten']));
  fs.retain(make('new'));
  const queries = t.capture(layers.index.rows, 'select', layers.index.rows.select);
  t.same(withInodes(), ['forgotten', 'new'], 'only inodes that the kernel may lack are given');
  t.same(queries(), []);
});
