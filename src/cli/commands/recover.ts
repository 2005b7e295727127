import { count } from '../../base/sizes.js';
import { pathArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { summarise } from '../pool-report.js';
import { print, printNotice } from '../terminal/output.js';
import { shellWord } from '../terminal/text.js';

export function recoverCommand(): MendfsCommand {
  return new MendfsCommand('recover')
    .summary('Make a lost pool directory again')
    .description(
      'Make a lost pool directory again from whichever disks are left, or tell a pool where its ' +
        'disks have moved. The pool must not be mounted.',
    )
    .addArgument(pathArgument('<POOL>', 'the pool directory, made if it is missing'))
    .addArgument(pathArgument('<DISK...>', "the pool's disks, in any order"))
    .example('Move a pool to another machine', 'mendfs recover /var/lib/pool /mnt/disk*')
    .action(async (poolDir: string, disks: string[]) => {
      const { recoverPool } = await import('../../pool/recover.js');
      const status = await recoverPool(poolDir, disks, ({ message }) => printNotice(message));
      const online = status.disks.filter(({ state }) => state === 'online');
      const pool = shellWord(poolDir);
      print(
        `Recovered the pool from ${count(online.length, 'disk')}.`,
        summarise(status),
        `Next: mendfs ${status.state === 'healthy' ? `mount ${pool} DIR` : `status ${pool}`}`,
      );
    });
}
