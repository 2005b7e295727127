// Runs the simulator of test/simulator for as long as asked. Build first: npm run build.
//   npm run simulate -- --cuts 100000     stories in turn, until that many power cuts are checked
//   npm run simulate -- --story chaos --seed 7 --only 412 --verbose     replays one cut
import { parseArgs } from 'node:util';
import { newTally, simulate } from '../test/simulator/simulate.js';
import { STORIES } from '../test/simulator/stories.js';

/** Chaos is long, so it is cut at only some of its writes, and played more often instead. */
const CHAOS_EVERY = 60;
const CHAOS_SHARE = 40;

const { values } = parseArgs({
  options: {
    cuts: { type: 'string', default: '100000' },
    seed: { type: 'string', default: '1' },
    story: { type: 'string' },
    every: { type: 'string' },
    only: { type: 'string' },
    verbose: { type: 'boolean' },
    'keep-going': { type: 'boolean' },
  },
});
const only = values.only === undefined ? undefined : Number(values.only);
const names = values.story
  ? [values.story]
  : [...Object.keys(STORIES), ...Array(CHAOS_SHARE).fill('chaos')];
const tally = newTally();
let failures = 0;

for (
  let turn = 0;
  turn === 0 || (only === undefined && tally.powerCuts < Number(values.cuts));
  turn++
) {
  const story = names[turn % names.length];
  const every = Number(values.every ?? (story === 'chaos' ? CHAOS_EVERY : 1));
  const log = values.verbose ? console.log : undefined;
  try {
    await simulate({ story, seed: Number(values.seed) + turn, every, only, tally, log });
  } catch (error) {
    console.error(values.verbose ? error : error.message);
    failures++;
    if (!values['keep-going']) break;
  }
  if (process.stderr.isTTY) process.stderr.write(`${tally.powerCuts} power cuts\r`);
}
console.log(JSON.stringify({ ...tally, failures }));
process.exitCode = failures > 0 ? 1 : 0;
