import { MendfsCommand } from '../command.js';

export function demoCommand(): MendfsCommand {
  return new MendfsCommand('demo')
    .summary('Lose three disks and mend them, in a scratch folder')
    .description(
      'Make a pool in a scratch folder, mount it, copy files in, delete three disks, read the ' +
        'files back and repair, showing each command.',
    )
    .option('--keep', 'leave the pool mounted, to play with')
    .example('See it work, then try it yourself', 'mendfs demo --keep')
    .action(async ({ keep = false }: { keep?: boolean }) => {
      const { runDemo } = await import('../demo.js');
      await runDemo(keep);
    });
}
