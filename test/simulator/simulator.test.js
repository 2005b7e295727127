import t from 'tap';
import { newTally, simulate } from './simulate.js';

/** For each story: how many seeds to run, and the number of writes between power cuts. */
const QUICK_SET = {
  commit: [1, 1],
  packing: [2, 15],
  sleep: [4, 15],
  checkpoint: [1, 1],
  repair: [1, 1],
  compaction: [1, 3],
  add: [2, 9],
  remove: [2, 9],
  replace: [2, 15],
  reshape: [2, 15],
  chaos: [20, 300],
};
const firstSeed = Number(process.env.MENDFS_SEED ?? 1);

t.setTimeout(600_000);

for (const [story, [seeds, every]] of Object.entries(QUICK_SET)) {
  t.test(`power cuts in the story "${story}"`, { timeout: 300_000 }, async (t) => {
    const tally = newTally();
    for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
      await simulate({ story, seed, every, tally });
    }
    t.ok(tally.powerCuts >= 20, `recovered from ${tally.powerCuts}`);
  });
}

t.test('a seed gives the same run every time', async (t) => {
  const logOf = async () => {
    const lines = [];
    await simulate({ story: 'chaos', seed: 3, only: 200, log: (line) => lines.push(line) });
    return lines;
  };
  const first = await logOf();
  t.ok(first.some((line) => line.includes('FROZEN')));
  t.strictSame(await logOf(), first);
});
