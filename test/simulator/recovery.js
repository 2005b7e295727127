/** Checks the recovery from a power cut, with further damage to the disks and the index. */
import assert from 'node:assert/strict';
import { constants, rmSync } from 'node:fs';
import { MendfsError } from '../../dist/base/errors.js';
import { recoverPool } from '../../dist/pool/recover.js';
import { DAMAGE } from './faults.js';
import { difference, treeOf } from './model.js';
import { World } from './world.js';

const INDEX_FATES = {
  kept: 8,
  missing: 2,
  behind: 2,
  'without its log': 1,
  zeroed: 1,
  rotten: 1,
  'lost with its directory': 2,
};
const PAGE_BYTES = 4096;

function assertAllowed(tree, allowed) {
  if (allowed.some((state) => !difference(tree, state))) return;
  assert.fail(
    `the pool is in none of the ${allowed.length} states since the last fsync. ` +
      `Against the first: ${difference(tree, allowed[0])}. Against the last: ${difference(tree, allowed.at(-1))}`,
  );
}

async function damageIndex(world, cut, fate) {
  const { random } = world;
  const files = world.readPoolFiles();
  const noIndex = { 'config.json': files['config.json'] };
  world.log(`the index is ${fate}`);
  if (fate === 'missing') world.writePoolFiles(noIndex);
  if (fate === 'behind') world.writePoolFiles({ ...cut.olderPoolFiles, ...noIndex });
  if (fate === 'without its log') world.writePoolFiles({ ...files, 'index.db-wal': undefined });
  if (fate === 'zeroed' || fate === 'rotten') {
    const bytes = random.pick([files['index.db'], files['index.db-wal'] ?? files['index.db']]);
    const at = random.below(bytes?.length ?? 0);
    if (bytes?.length && fate === 'rotten') bytes[at] ^= 1 << random.below(8);
    else {
      bytes
        ?.subarray(at - (at % PAGE_BYTES))
        .subarray(0, PAGE_BYTES)
        .fill(0);
    }
    world.writePoolFiles(files);
  }
  if (fate === 'lost with its directory') {
    rmSync(world.poolDir, { recursive: true });
    const paths = random.sample([...world.backends.keys()], Infinity);
    const left = paths.filter((path) => world.backends.get(path).isMounted);
    await recoverPool(world.poolDir, left, world.notify, world.host);
  }
}

function damage(world, paths, faults = Object.keys(DAMAGE)) {
  for (const path of paths) world.inflict(world.random.pick(faults), path);
}

function soundDisks(world) {
  return [...world.backends.keys()].filter((path) => !world.faulty.has(path));
}

/** Restarts the machine after a power cut, or after a kill that leaves the disks' caches intact. */
function restart(cut, random, log) {
  const world = World.from(cut.image, random, log);
  const isPowerCut = cut.mustCutPower || random.chance(0.85);
  world.log(`${isPowerCut ? 'power cut' : 'killed'} after: ${cut.after}`);
  if (isPowerCut) world.cutPower();
  return { world, isPowerCut };
}

/**
 * Checks that, within the tolerance, the pool opens in a state that it had since the last fsync.
 * @param tally counts what was tried
 * @param depth how many recoveries have already been interrupted
 */
export async function checkRecovery(cut, random, tally, log, depth = 0) {
  const { world, isPowerCut } = restart(cut, random, log);
  tally[isPowerCut ? 'powerCuts' : 'kills']++;
  if (isPowerCut && depth > 0) tally.duringRecovery++;
  const spare = cut.tolerance - world.faulty.size;
  damage(
    world,
    random.sample(soundDisks(world), random.pick([0, spare, spare, random.below(spare + 1)])),
  );

  let { allowed } = cut;
  const cuts = [];
  const chance = depth < 2 ? (cut.recoveryCutChance ?? 0.004) : 0;
  world.onWrite = (after) => {
    if (!random.chance(chance) || !world.readPoolFiles()['config.json']) return;
    cuts.push({
      ...cut,
      after,
      allowed,
      image: world.freeze(),
      mustCutPower: true,
      recoveryCutChance: undefined,
    });
  };

  await world.run(async () => {
    await damageIndex(world, cut, random.weighted(INDEX_FATES));
    const pool = await world.open();
    try {
      const tree = await treeOf(pool.fs);
      assertAllowed(tree, allowed);
      if (!random.chance(isPowerCut ? 0.12 : 0.6)) return;
      world.onWrite = () => undefined;
      allowed = [await checkWritable(world, pool, tree)];
      cuts.push({
        ...cut,
        after: 'an fsync that followed a recovery',
        allowed,
        image: world.freeze(),
        mustCutPower: true,
        recoveryCutChance: 0,
      });
    } finally {
      pool.abandon();
    }
  });
  for (const next of depth < 2 ? cuts : []) {
    await checkRecovery(next, random.fork(), tally, log, depth + 1);
  }
}

/** Checks that a recovered pool takes writes and can be repaired. Returns the synced state. */
async function checkWritable(world, pool, tree) {
  const { fs } = pool;
  const wanted = { mode: constants.S_IFREG | 0o600, uid: 0, gid: 0 };
  try {
    const { id } = fs.names.create(1, Buffer.from(`after ${world.random.below(1e9)}`), wanted);
    await fs.files.write(id, 0, world.random.bytes(5000));
  } catch (error) {
    if (error.code !== 'ENOSPC') throw error;
  }
  await fs.sync();
  if (world.random.chance(0.4)) await repairAll(world, pool);
  const after = await treeOf(fs);
  assert.equal(difference(new Map([...after].filter(([path]) => tree.has(path))), tree), undefined);
  return after;
}

/** Clears the disks' faults, and checks that one fsck restores full redundancy. */
export async function repairAll(world, pool) {
  world.log('cure the disks, and repair');
  world.cureAll();
  // Calls that began while a disk was slow still have to end.
  if ([...world.backends.values()].some(({ slowUntilMs }) => slowUntilMs > world.clock.nowMs)) {
    await world.clock.sleep(6000);
  }
  for (
    let tries = 0;
    tries < 100 && pool.status().disks.some(({ state }) => state === 'hung' || state === 'offline');
    tries++
  ) {
    await world.clock.sleep(2000);
  }
  const { outcome, ...report } = await pool.fsck({ repair: true, quick: false });
  assert.notEqual(outcome, 'damaged', `fsck left damage: ${JSON.stringify(report)}`);
  const wrong = report.problems.filter(
    ({ message }) => !/^(Disk|The label|The index was rebuilt|\S+ holds the stray)/.test(message),
  );
  assert.deepEqual(wrong, []);
  const { state, margin, segments } = pool.status();
  assert.equal(state, 'healthy', `after fsck: ${JSON.stringify({ margin, segments })}`);
  world.faulty.clear();
}

/**
 * Checks a pool that is damaged beyond the tolerance, or whose index is ahead of the disks. It may
 * give errors, or an older state with a warning, but never a wrong byte.
 */
export async function checkBeyondTolerance(cut, random, tally, log) {
  const { world, isPowerCut } = restart(cut, random, log);
  tally[isPowerCut ? 'powerCuts' : 'kills']++;
  tally.beyondTolerance++;
  const isAhead = random.chance(0.25);
  const sound = soundDisks(world);
  const faults = random.pick([['vanish'], ['wipe', 'vanish'], Object.keys(DAMAGE)]);
  if (!isAhead) damage(world, random.sample(sound, cut.tolerance + 1 + random.below(3)), faults);

  await world.run(async () => {
    let pool;
    try {
      if (isAhead) {
        world.writePoolFiles({
          ...cut.laterPoolFiles(),
          'config.json': cut.image.poolFiles['config.json'],
        });
      } else await damageIndex(world, cut, random.weighted(INDEX_FATES));
      pool = await world.open({ salvage: random.chance(0.5) });
      const tree = await treeOf(pool.fs, { mayBeLost: true });
      // A last commit that is damaged on too many disks looks like one that the crash tore.
      const isWarned = world.events.some(
        ({ type }) => type === 'commit-dropped' || type === 'pool-doubtful',
      );
      assertAllowed(tree, isWarned ? cut.history() : cut.allowed);
    } catch (error) {
      if (pool || !(error instanceof MendfsError)) throw error;
      world.log(`refused: ${error.message}`);
    } finally {
      pool?.abandon();
    }
  });
}
