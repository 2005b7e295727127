import { poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { describePool } from '../pool-report.js';
import { runWithProgress } from '../run-job.js';
import { print, printJson } from '../terminal/output.js';

const EXIT_CODES = { healthy: 0, degraded: 1, damaged: 2 };

export function statusCommand(): MendfsCommand {
  return new MendfsCommand('status')
    .summary('Show how a pool is')
    .description(
      'Show the disks as their grid, space, work under way, and how many more losses are surely ' +
        'survived. Mounted or not.',
    )
    .addArgument(poolArgument())
    .option('--json', 'print one JSON document')
    .example('See how a pool is', 'mendfs status pool')
    .exitsWith({
      failure: 8,
      usage: 8,
      meanings: {
        0: 'healthy',
        1: 'degraded: all can be read, and some needs repair',
        2: 'damaged: some data cannot be read',
        8: 'cannot tell, or wrong usage',
      },
    })
    .action(async (poolDir: string, { json }: { json?: boolean }) => {
      const status = await runWithProgress(poolDir, { command: 'status' });
      if (json) printJson(status);
      else print(...describePool(poolDir, status));
      process.exitCode = EXIT_CODES[status.state];
    });
}
