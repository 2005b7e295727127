import { Shape } from '../../code/shape.js';
import { poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { summarise } from '../pool-report.js';
import { runWithProgress } from '../run-job.js';
import { print } from '../terminal/output.js';

export function reshapeCommand(): MendfsCommand {
  return new MendfsCommand('reshape')
    .summary('Rewrite a pool in another shape')
    .description(
      'Rewrite a pool in another shape, mounted or not. It needs no room for a second copy, and ' +
        'resumes when it is run again.',
    )
    .addArgument(poolArgument())
    .requiredOption('--code <SHAPE>', 'the new shape, such as 4x4')
    .example('Spend less on parity, now that there are 16 disks', 'mendfs reshape pool --code 4x4')
    .action(async (poolDir: string, { code }: { code: string }) => {
      const shape = Shape.parse(code).name;
      print(summarise(await runWithProgress(poolDir, { command: 'reshape', shape })));
    });
}
