import { formatBytes } from '../../base/sizes.js';
import { poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { runWithProgress } from '../run-job.js';
import { print } from '../terminal/output.js';

export function compactCommand(): MendfsCommand {
  return new MendfsCommand('compact')
    .summary('Give back dead space now')
    .description(
      'Give back the space of deleted and overwritten data now. The daemon also does so by itself.',
    )
    .addArgument(poolArgument())
    .example('Give back dead space', 'mendfs compact pool')
    .action(async (poolDir: string) => {
      const { freedBytes } = await runWithProgress(poolDir, { command: 'compact' });
      print(`Gave back ${formatBytes(freedBytes)} on the disks.`);
    });
}
