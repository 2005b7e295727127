import t from 'tap';
import { recoverPool } from '../../dist/pool/recover.js';
import { MIB, testPool } from '../support/fake-pool.js';

const REPAIR = { repair: true, quick: false };
const FATAL = [0, 1, 3, 4];

/** Takes four disks away, and has a repair make blank ones. Returns the file and the originals. */
async function loseTooMany(fake) {
  const bytes = await fake.put('file', MIB);
  await fake.pool.close();
  const originals = FATAL.map((number) => fake.backend(number).disk.copy());
  fake.inflict('wipe', ...FATAL);
  await fake.open();
  await fake.pool.fsck(REPAIR);
  await fake.pool.close();
  return { bytes, originals };
}

testPool(t, 'naming only the disks that turned up keeps the others', {}, async (t, fake) => {
  const { world } = fake;
  const { bytes, originals } = await loseTooMany(fake);
  const paths = originals.map((disk, at) => world.addDisk(0, `/found/${at}`, disk));
  const { disks } = await recoverPool(world.poolDir, paths, world.notify, world.host);
  t.same(new Set(disks.map(({ state }) => state)), new Set(['online']));
  t.same(fake.events('index-rebuilt'), [], 'nothing is rolled back');
  await fake.open();
  t.match(await fake.pool.fsck(REPAIR), { outcome: 'corrected' });
  t.ok(await fake.holds('file', bytes));
});

testPool(
  t,
  "an original's files can be copied into the blank that took its place",
  {},
  async (t, fake) => {
    const { bytes, originals } = await loseTooMany(fake);
    const blank = fake.backend(0).disk;
    for (const entry of originals[0].names) if (!blank.names.has(entry[0])) blank.change(entry);
    await fake.open();
    t.match(await fake.pool.fsck(REPAIR), { outcome: 'corrected' });
    t.ok(await fake.holds('file', bytes));
  },
);

testPool(
  t,
  'a label that a crash left on one disk is spread before the index relies on it',
  {},
  async (t, fake) => {
    const { world } = fake;
    await fake.put('file', 100);
    const [, ...others] = [...world.backends.values()].map(({ disk }) => disk);
    const oldLabels = others.map((disk) => disk.get('label.json').cached);
    await fake.fs.sync();
    fake.crash();
    others.forEach((disk, at) => disk.get('label.json').replace(oldLabels[at]));
    world.writePoolFiles({ 'config.json': world.readPoolFiles()['config.json'] });

    let holdersAtRebuild;
    const serialOf = (disk) => JSON.parse(disk.get('label.json').cached).state.serial;
    const newest = serialOf(fake.backend(0).disk);
    world.onWrite = () => {
      if (!world.readPoolFiles()['index.db']) return;
      holdersAtRebuild ??= others.filter((disk) => serialOf(disk) >= newest).length;
    };
    await fake.open();
    t.equal(holdersAtRebuild, 8);
  },
);
