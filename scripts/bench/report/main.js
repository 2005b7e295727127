import { resolve } from 'node:path';
import { Command } from 'commander';
import { PUBLISHED } from '../results.js';
import { publishReport } from './publish.js';

const command = new Command('npm run bench:report --')
  .description('Draws the chart and rewrites the tables of performance.md, measuring nothing.')
  .argument('[results]', 'a file that the benchmark wrote (default: docs/bench-results.json)')
  .option('--to <dir>', 'write there and leave docs/ alone', (dir) => resolve(dir))
  .parse();

await publishReport(command.args[0] ?? PUBLISHED, command.opts().to).catch((error) =>
  command.error(`bench: ${error.message}`),
);
