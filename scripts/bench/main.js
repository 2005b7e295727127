import { realpath } from 'node:fs/promises';
import { Command, InvalidArgumentError, Option } from 'commander';
import { secondsOf } from './commands.js';
import { catchInterrupts, interrupted } from './interrupt.js';
import { describeMachine, unfitness, watchStolenTime } from './machine.js';
import { publishReport } from './report/publish.js';
import { targetsTable } from './report/tables.js';
import { judgeAll } from './report/targets.js';
import { inCheckout, merge, openResults, PUBLISHED, writeResults } from './results.js';
import { makeScratch } from './scratch.js';
import { SECTIONS } from './sections/index.js';
import { FULL, QUICK } from './sizes.js';
import { withTeardown } from './teardown.js';
import { takeTurns } from './turns.js';

const LEAST_ROUNDS = 3;

const systemOf = (contender) => contender.system ?? contender.id;

function listOption(flags, what, names) {
  const parse = (text) => {
    const unknown = text.split(',').find((name) => !names.includes(name));
    if (unknown !== undefined) throw new InvalidArgumentError(`Choose from ${names.join(', ')}.`);
    return text.split(',');
  };
  const description = `${what}, with commas between: ${names.join(', ')}`;
  return new Option(flags, description).argParser(parse).default(names, 'all');
}

function parseRounds(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number from 1 up.');
  return Number(text);
}

function parseOptions() {
  const contenders = Object.values(SECTIONS).flatMap((section) => section.contenders);
  return new Command('npm run bench --')
    .description('Measures mendfs beside its peers. See docs/performance.md.')
    .addOption(listOption('--only <sections>', 'sections', Object.keys(SECTIONS)))
    .addOption(listOption('--systems <ids>', 'systems', [...new Set(contenders.map(systemOf))]))
    .option('--rounds <count>', 'turns for each system (default: 3; 1 with --quick)', parseRounds)
    .option('--quick', 'use tiny sizes, to try the harness')
    .option('--scratch <dir>', 'a folder on the device to measure', '/var/tmp')
    .option(
      '--results <file>',
      'merge into this file (default: build/bench/full.json or quick.json)',
    )
    .addOption(
      new Option('--publish', 'merge into docs/bench-results.json and redraw the docs').conflicts([
        'quick',
        'results',
      ]),
    )
    .parse()
    .opts();
}

function neededBytes(sections, sizes) {
  if (sections.includes('large-file')) return 3 * sizes.largeBytes;
  return 20 * sizes.rebuiltBytes;
}

async function main({ only, systems, quick = false, publish, ...options }) {
  const rounds = options.rounds ?? (quick ? 1 : LEAST_ROUNDS);
  if (publish && rounds < LEAST_ROUNDS) throw new Error('--publish needs three rounds or more.');
  const sizes = quick ? QUICK : FULL;
  const parent = await realpath(options.scratch);
  const problem = await unfitness(parent, neededBytes(only, sizes));
  if (problem) throw new Error(problem);

  const ownFile = options.results ?? inCheckout(`build/bench/${quick ? 'quick' : 'full'}.json`);
  const file = publish ? PUBLISHED : ownFile;
  const results = await openResults(file, { machine: await describeMachine(parent), quick, sizes });
  const run = new Date().toISOString();

  await withTeardown(async (defer) => {
    const scratch = await makeScratch(parent, defer);
    for (const name of only) {
      const section = SECTIONS[name];
      const contenders = section.contenders.filter((each) => systems.includes(systemOf(each)));
      if (contenders.length === 0) continue;
      console.error(name);
      const seconds = await secondsOf(async () => {
        const stolenShare = await watchStolenTime();
        const entries = await takeTurns(section, contenders, { scratch, sizes, rounds });
        if (Object.values(entries).some((entry) => entry.failed)) process.exitCode = 1;
        merge(results, name, entries, run, await stolenShare());
      });
      await writeResults(file, results);
      console.error(`  took ${seconds.toFixed(0)} s`);
    }
  });

  const verdicts = judgeAll(results).filter(({ section }) => only.includes(section));
  console.log(`\n${targetsTable(verdicts)}\n\nThe samples are in ${file}`);
  if (publish) await publishReport(file);
}

catchInterrupts();
await main(parseOptions()).catch((error) => {
  console.error(`bench: ${(interrupted.reason ?? error).message}`);
  process.exitCode = interrupted.aborted ? 130 : 1;
});
