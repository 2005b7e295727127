import { createRequire } from 'node:module';
import { MendfsCommand } from './command.js';
import { codeCommand } from './commands/code.js';
import { compactCommand } from './commands/compact.js';
import { demoCommand } from './commands/demo.js';
import { diskCommand } from './commands/disk.js';
import { extractCommand } from './commands/extract.js';
import { fsckCommand } from './commands/fsck.js';
import { initCommand } from './commands/init.js';
import { mountCommand } from './commands/mount.js';
import { planCommand } from './commands/plan.js';
import { recoverCommand } from './commands/recover.js';
import { reshapeCommand } from './commands/reshape.js';
import { statusCommand } from './commands/status.js';
import { systemCommand } from './commands/system.js';
import { unmountCommand } from './commands/unmount.js';

/** The commands, in the order in which the help lists them. */
const COMMANDS: (() => MendfsCommand)[] = [
  demoCommand,
  initCommand,
  mountCommand,
  unmountCommand,
  statusCommand,
  fsckCommand,
  diskCommand,
  reshapeCommand,
  compactCommand,
  recoverCommand,
  extractCommand,
  planCommand,
  codeCommand,
  systemCommand,
];

/** The whole tree of commands. Building it runs nothing. */
export function buildProgram(): MendfsCommand {
  const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };
  const program = new MendfsCommand('mendfs')
    .description('A filesystem over several disks that mends itself when some of them are lost.')
    .version(version)
    .example('See it lose three disks and mend them', 'mendfs demo')
    .example('Make a pool and mount it', 'mendfs init pool && mendfs mount pool mnt');
  for (const define of COMMANDS) program.addCommand(define());
  return program;
}
