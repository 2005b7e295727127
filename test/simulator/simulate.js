import { Shape } from '../../dist/code/shape.js';
import { createPool } from '../../dist/pool/create.js';
import { Model } from './model.js';
import { Random } from './random.js';
import { checkBeyondTolerance, checkRecovery } from './recovery.js';
import { STORIES } from './stories.js';
import { World } from './world.js';

/** The disks are small, so that segments are short and checkpoints and compactions are frequent. */
const DISK_BYTES = 24 * 2 ** 20;

export function newTally() {
  return { stories: 0, powerCuts: 0, duringRecovery: 0, beyondTolerance: 0, kills: 0 };
}

/**
 * Plays a story, freezing the machine after its writes, and then recovers from each of those
 * instants. Throws an error that says how to replay it.
 *
 * @param every cuts the power after every so many writes; 1 for all
 * @param only the number of the one write to cut the power after
 */
export async function simulate({ story, seed, every = 1, only, tally = newTally(), log }) {
  const failure = (error, write) => {
    const replay = `node scripts/simulate.js --story ${story} --seed ${seed} --only ${write} --verbose`;
    return Object.assign(error, { message: `${error.message}\nreplay with: ${replay}` });
  };
  const isChosen = (write) => (only === undefined ? (write + seed) % every === 0 : write === only);
  const cuts = await play(story, seed, isChosen, log).catch((error) => {
    throw failure(error, 0);
  });
  tally.stories++;
  for (const cut of cuts) {
    const random = new Random(seed * 100_003 + cut.write);
    const check = random.chance(0.1) ? checkBeyondTolerance : checkRecovery;
    await check(cut, random, tally, log).catch((error) => {
      throw failure(error, cut.write);
    });
  }
  return tally;
}

async function play(name, seed, isChosen, log) {
  const story = STORIES[name];
  const random = new Random(seed);
  const world = new World(random.fork(), log);
  const model = new Model(random.fork(), world.log);
  const shape = Shape.parse(random.pick(story.shapes));
  const diskBytes = story.diskBytes ?? DISK_BYTES;
  const extra =
    story.extraDisks === 'some' ? random.pick([0, 0, 0, 1, 3]) : (story.extraDisks ?? 0);
  const disks = Array.from({ length: shape.n + extra }, () => ({ path: world.addDisk(diskBytes) }));
  world.log(`${name}: ${shape.name} on ${disks.length} disks`);

  const cuts = [];
  let write = 0;
  let olderPoolFiles;
  let lastPoolFiles;
  const sim = {
    world,
    model,
    random,
    diskBytes,
    tolerance: shape.t,
    pool: undefined,
    maintenance: undefined,
    checkpoint() {
      const { scheduler, trimmer } = sim.pool.layers;
      return scheduler.run('checkpoint', {}, (task) => trimmer.checkpoint(task));
    },
    async remount() {
      const upTo = model.history.length - 1;
      await sim.pool.close();
      model.synced = upTo;
      olderPoolFiles = world.readPoolFiles();
      sim.pool = await world.open();
      if (sim.maintenance) sim.pool.startMaintenance(sim.maintenance);
    },
    arm() {
      world.onWrite = (after) => {
        if (!isChosen(++write)) return;
        if (log) world.log(`FROZEN after write ${write}: ${after}`);
        cuts.push({
          write,
          after,
          image: world.freeze(),
          allowed: model.allowed(),
          tolerance: sim.tolerance,
          olderPoolFiles,
          laterPoolFiles: () => lastPoolFiles,
          history: () => model.history,
        });
      };
    },
  };

  await world.run(async () => {
    await createPool(world.poolDir, { shape, disks, host: world.host });
    olderPoolFiles = world.readPoolFiles();
    sim.pool = await world.open();
    try {
      await story.play(sim);
      await model.check(sim.pool.fs);
      await sim.pool.close();
      lastPoolFiles = world.readPoolFiles();
    } finally {
      sim.pool.abandon();
    }
  });
  return cuts;
}
