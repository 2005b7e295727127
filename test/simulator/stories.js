/** The simulator's scenarios. In each, power cuts begin once the story calls `arm`. */
import assert from 'node:assert/strict';
import { MendfsError } from '../../dist/base/errors.js';
import { Shape } from '../../dist/code/shape.js';
import { DAMAGE, FAULTS } from './faults.js';
import { repairAll } from './recovery.js';

const SMALL = { 3000: 3, 40_000: 1 };
const LARGE = { 700_000: 1 };

async function fill({ model, pool }, files = 4) {
  for (let file = 0; file < files; file++) {
    await model.step(pool.fs, 'create');
    await model.step(pool.fs, 'write', file % 2 ? SMALL : LARGE);
  }
  await model.sync(pool.fs);
}

async function overwrite({ model, pool }, rounds) {
  for (let round = 0; round < rounds; round++) {
    for (const operation of ['write', 'truncate']) await model.step(pool.fs, operation, LARGE);
    await model.sync(pool.fs);
  }
}

/** Users go on writing and syncing while a job runs. */
async function withUserLoad(sim, job) {
  const { model, pool, world } = sim;
  let isDone = false;
  const done = job.finally(() => (isDone = true));
  done.catch(() => undefined);
  for (let steps = 0; !isDone && steps < 6; steps++) {
    await model.step(pool.fs, undefined, SMALL);
    await (world.random.chance(0.5)
      ? model.sync(pool.fs)
      : world.clock.sleep(world.random.below(200)));
  }
  return done;
}

/** Makes a story of a change of disks or shape, which half the time runs with a disk missing. */
function change(job) {
  return async (sim) => {
    const { world, random } = sim;
    await fill(sim);
    if (random.chance(0.5)) world.inflict(random.pick(['vanish', 'wipe']), '/disk/1');
    sim.arm();
    await withUserLoad(sim, job(sim));
  };
}

const newDisk = (sim) => sim.world.addDisk(sim.diskBytes);

export const STORIES = {
  commit: {
    shapes: ['3x3'],
    async play(sim) {
      await fill(sim, 1);
      await sim.remount();
      sim.arm();
      await fill(sim, 2);
      for (const sizes of [LARGE, SMALL, LARGE]) {
        await sim.model.step(sim.pool.fs, 'write', sizes);
        await sim.model.sync(sim.pool.fs);
      }
    },
  },
  packing: {
    shapes: ['3x3', '2x3'],
    async play(sim) {
      const { model, pool, random, world } = sim;
      await fill(sim, 1);
      sim.arm();
      for (let file = 0; file < 120; file++) await model.step(pool.fs, 'create');
      for (let packings = 0; packings < 2;) {
        const heldBefore = pool.layers.writeBuffer.heldBytes;
        await model.step(pool.fs, random.chance(0.8) ? 'write' : undefined, { 30_000: 1 });
        await world.clock.sleep(1);
        if (pool.layers.writeBuffer.heldBytes <= heldBefore) continue;
        if (++packings === 1 && random.chance(0.5)) world.inflict('eio', '/disk/1');
      }
      await model.check(pool.fs);
      await model.sync(pool.fs);
    },
  },
  /** Disks sleep and the process runs out of descriptors, and no disk may be blamed for either. */
  sleep: {
    shapes: ['3x3', '5', '2x3'],
    async play(sim) {
      const { world, model, random } = sim;
      for (const backend of world.backends.values()) backend.isBehindServer = random.chance(0.3);
      await fill(sim, 2);
      await sim.remount();
      sim.pool.startMaintenance({ rebuildAfterMs: 0, scrubEveryMs: null });
      sim.arm();
      for (const work of [() => fill(sim, 2), () => model.check(sim.pool.fs), sim.remount]) {
        await world.doze(random.pick([8000, 25_000]), random.pick([0, 3000, 10_000]));
        if (random.chance(0.5)) world.starve(6000);
        await work();
      }
      assert.deepEqual(world.events, []);
      assert.equal(sim.pool.status().state, 'healthy');
    },
  },
  checkpoint: {
    shapes: ['3x3'],
    async play(sim) {
      await fill(sim, 2);
      sim.arm();
      await withUserLoad(sim, sim.checkpoint());
    },
  },
  repair: {
    shapes: ['3x3'],
    async play(sim) {
      await fill(sim, 2);
      await sim.remount();
      for (const disk of [0, 2, 6]) {
        sim.world.inflict(disk ? 'wipe' : 'truncate', `/disk/${disk}`);
      }
      sim.arm();
      await repairAll(sim.world, sim.pool);
      await sim.model.sync(sim.pool.fs);
    },
  },
  compaction: {
    shapes: ['3x3', '2x3'],
    async play(sim) {
      await fill(sim);
      await overwrite(sim, 3);
      sim.arm();
      await withUserLoad(sim, sim.pool.compact());
    },
  },
  add: {
    shapes: ['2x2', '2x3'],
    diskBytes: 3 * 2 ** 20,
    play: change((sim) => sim.pool.addDisks([{ path: sim.world.addDisk(4 * sim.diskBytes) }])),
  },
  remove: {
    shapes: ['2x2', '2x3'],
    extraDisks: 2,
    play: change(({ pool }) => pool.removeDisk('/disk/0')),
  },
  replace: {
    shapes: ['2x2', '3x3'],
    play: change((sim) => sim.pool.replaceDisk('/disk/0', newDisk(sim))),
  },
  reshape: {
    shapes: ['2x2'],
    extraDisks: 3,
    play: change(({ pool }) => pool.reshape(Shape.parse('2x3'))),
  },
  chaos: {
    shapes: ['3x3', '3x3', '3x3', '2x3', '2x2', '4', '2', '2x2x2', '3x4'],
    extraDisks: 'some',
    play: chaos,
  },
};

const MOVES = {
  step: 60,
  sync: 10,
  syncBehind: 5,
  wait: 6,
  check: 3,
  fault: 6,
  cure: 2,
  doze: 1,
  starve: 1,
  repair: 1.5,
  remember: 1,
  remount: 2,
  job: 2.5,
};

/** Mixes all operations at random, with faults on up to t disks between one repair and the next. */
async function chaos(sim) {
  const { world, model, random } = sim;
  const background = [];
  const settle = () => Promise.all(background.splice(0));
  const inBackground = (work) => {
    work.catch(() => undefined);
    background.push(work);
  };
  const faults = random.chance(0.3) ? Object.keys(DAMAGE) : Object.keys(FAULTS);
  sim.maintenance = {
    rebuildAfterMs: random.pick([null, 0, 5000]),
    scrubEveryMs: random.pick([null, 20_000]),
  };
  sim.pool.startMaintenance(sim.maintenance);
  sim.arm();

  const moves = {
    step: () => model.step(sim.pool.fs),
    sync: () => model.sync(sim.pool.fs),
    syncBehind: () => inBackground(model.sync(sim.pool.fs)),
    wait: () => world.clock.sleep(random.pick([3, 30, 700, 6000])),
    check: () => model.check(sim.pool.fs),
    remember: () => world.rememberDisks(),
    cure: () => world.cureAll(),
    doze: () => world.doze(random.pick([3000, 10_000]), random.pick([0, 3000])),
    starve: () => world.starve(random.pick([20, 3000])),
    fault() {
      const members = sim.pool.status().disks.map(({ path }) => path);
      const paths = world.faulty.size < sim.tolerance ? members : world.faulty;
      world.inflict(random.pick(faults), random.pick([...paths]));
    },
    async repair() {
      await settle();
      await repairAll(world, sim.pool);
    },
    async remount() {
      await settle();
      await sim.remount();
    },
    job() {
      const job = random.pick(['compact', 'fsck', 'add', 'remove', 'replace']);
      const { pool } = sim;
      const member = random.pick(pool.status().disks).path;
      world.log(`${job} ${member}`);
      const work = {
        compact: () => pool.compact(),
        fsck: () => pool.fsck({ repair: true, quick: random.chance(0.5) }),
        add: () => pool.addDisks([{ path: newDisk(sim) }]),
        remove: () => pool.removeDisk(member),
        replace: () => pool.replaceDisk(member, newDisk(sim)),
      }[job]();
      inBackground(
        work.catch((error) => {
          assert.ok(error instanceof MendfsError, error);
          world.log(`  ${job} refused: ${error.message}`);
        }),
      );
    },
  };
  for (let count = 40 + random.below(80); count > 0; count--) {
    const move = random.weighted(MOVES);
    if (move !== 'step') world.log(move);
    await moves[move]();
  }
  await moves.repair();
}
