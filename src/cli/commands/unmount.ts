import { pathArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { printNotice } from '../terminal/output.js';

export function unmountCommand(): MendfsCommand {
  return new MendfsCommand('unmount')
    .summary('Commit and unmount')
    .description('Unmount a pool, and return once all is committed and the pool is free.')
    .addArgument(pathArgument('<DIR>', 'the mount point'))
    .option('--force', 'cut off the programs that still use the mount')
    .example('Unmount a pool', 'mendfs unmount mnt')
    .action(async (dir: string, { force = false }: { force?: boolean }) => {
      const { stopMount } = await import('../../daemon/stop.js');
      if ((await stopMount(dir, force)) === 'was dead') {
        printNotice(`The daemon of ${dir} had died, so its last changes may be lost.`);
        printNotice('The dead mount is cleared. What was synced is safe.');
      }
    });
}
