import { stat } from 'node:fs/promises';
import { Argument, InvalidArgumentError, Option } from 'commander';
import { present } from '../../base/errors.js';
import { parsePath, pathArgument, poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { stableCommand } from '../launcher.js';
import { parseMountOptions } from '../mount-options.js';
import type { Destination } from '../system/install.js';
import { fsckHelperCommand, mountHelperCommand } from '../system/helpers.js';
import { umountHelperCommand } from '../system/umount-helper.js';
import { print, printNotice } from '../terminal/output.js';
import { escapeText } from '../terminal/text.js';

const SHELLS = ['bash', 'zsh', 'fish'] as const;

export function systemCommand(): MendfsCommand {
  const system = new MendfsCommand('system');
  const program = () => present(system.parent) as MendfsCommand;
  return system
    .summary('start at boot; the man page and completions')
    .description('Make mendfs part of the system: fstab, systemd, fsck(8), man and the shells.')
    .example('Let fstab know the type mendfs', 'sudo mendfs system install')
    .addCommand(installCommand(program))
    .addCommand(uninstallCommand())
    .addCommand(unitCommand())
    .addCommand(manualCommand(program))
    .addCommand(completionCommand(program))
    .addCommand(mountHelperCommand())
    .addCommand(umountHelperCommand())
    .addCommand(fsckHelperCommand())
    .addCommand(orderCommand());
}

function withDestination(command: MendfsCommand): MendfsCommand {
  const folder = (flags: string, description: string, otherwise: string) =>
    new Option(flags, description).argParser(parsePath).default(otherwise);
  return command
    .addOption(folder('--root <DIR>', 'work under this folder, as when making a package', '/'))
    .addOption(folder('--prefix <DIR>', 'the place of all but the helpers', '/usr/local'));
}

function installCommand(program: () => MendfsCommand): MendfsCommand {
  return withDestination(new MendfsCommand('install'))
    .summary('install the boot helpers, a template unit, the man page and completions')
    .description(
      'Put the helpers of mount, umount and fsck in /sbin, and mendfs@.service, the man page and ' +
        'the completions under /usr/local. Run it again after mendfs or Node has moved.',
    )
    .example('Install them', 'sudo mendfs system install')
    .action(async (destination: Destination) => {
      const { installFiles } = await import('../system/install.js');
      const installation = { program: program(), command: stableCommand() };
      for await (const { path, isWritten } of installFiles(destination, installation)) {
        if (isWritten) {
          print(escapeText(path));
        } else {
          printNotice(`${path} belongs to another program, and is left as it is.`);
          printNotice('To be sure that a pool is closed, use: mendfs unmount DIR');
        }
      }
    });
}

function uninstallCommand(): MendfsCommand {
  return withDestination(new MendfsCommand('uninstall'))
    .summary('remove what install wrote')
    .description('Remove the files of mendfs system install. Pools and your units are left alone.')
    .example('Remove them', 'sudo mendfs system uninstall')
    .action(async (destination: Destination) => {
      await (await import('../system/install.js')).removeFiles(destination);
    });
}

/** systemd skips a line of the unit's settings that it cannot read, and passes an empty value. */
function settingParser(name: string): (text: string) => string {
  return (text) => {
    if (text !== '') return parsePath(text);
    throw new InvalidArgumentError(
      `systemd found no ${name}= in the unit's file in /etc/mendfs. ` +
        'If the line is there, save the file as UTF-8 without a byte-order mark.',
    );
  };
}

function orderCommand(): MendfsCommand {
  return new MendfsCommand('order')
    .summary("order a service after a pool's disks, for mendfs@.service")
    .description(
      "What mendfs@.service runs first. It waits until the mounts of the pool's disks are made " +
        'or have failed, and has systemd keep them at shutdown until the service has stopped.',
    )
    .argument('<UNIT>', 'the service')
    .argument('<POOL>', 'the pool directory', settingParser('POOL'))
    .argument('<DIR>', 'the mount point', settingParser('DIR'))
    .example('Order a service', 'mendfs system order media.service /srv/pool /srv/media')
    .action(async (unit: string, poolDir: string, dir: string) => {
      await (await import('../system/order.js')).orderAfterMounts(unit, poolDir, dir);
    });
}

function unitCommand(): MendfsCommand {
  return new MendfsCommand('unit')
    .summary('print a systemd service for a pool')
    .description(
      "Print a systemd service that waits for the pool's disks, mounts it as its owner and " +
        'reports when it is ready. Make it again after the disks have changed.',
    )
    .addArgument(poolArgument())
    .addArgument(pathArgument('<DIR>', 'the mount point'))
    .option('-o, --options <OPTIONS>', 'as for mendfs mount -o', (list, lists: string[] = []) => [
      ...lists,
      list,
    ])
    .example(
      'Make a service',
      'mendfs system unit /srv/pool /srv/media -o allow_other > /etc/systemd/system/media.service',
    )
    .action(printUnit);
}

async function printUnit(
  poolDir: string,
  dir: string,
  { options = [] }: { options?: string[] },
): Promise<void> {
  const { canonicalPath } = await import('../../daemon/mount-table.js');
  const { readConfig } = await import('../../pool/config.js');
  const { renderUnit } = await import('../system/unit.js');
  parseMountOptions(options);
  [poolDir, dir] = await Promise.all([canonicalPath(poolDir), canonicalPath(dir)]);
  const disks = await Promise.all(readConfig(poolDir).disks.map(({ path }) => canonicalPath(path)));
  const command = [...stableCommand(), 'mount', '--foreground', poolDir, dir];
  command.push(...options.map((list) => `--options=${list}`));
  const { uid } = await stat(poolDir);
  process.stdout.write(renderUnit({ poolDir, dir, disks, uid, command }));
}

function manualCommand(program: () => MendfsCommand): MendfsCommand {
  return new MendfsCommand('manual')
    .summary('print the man page')
    .description('Print the man page, in roff.')
    .example('Read it without installing it', 'mendfs system manual | man -l -')
    .action(async () => {
      const { renderManual } = await import('../system/manual.js');
      process.stdout.write(renderManual(program()));
    });
}

function completionCommand(program: () => MendfsCommand): MendfsCommand {
  return new MendfsCommand('completion')
    .summary('print the completions for a shell')
    .description('Print the completions for a shell.')
    .addArgument(new Argument('<SHELL>', 'the shell').choices(SHELLS))
    .example('Use them in this bash', 'source <(mendfs system completion bash)')
    .action(async (shell: (typeof SHELLS)[number]) => {
      const { COMPLETIONS } = await import('../system/completions.js');
      process.stdout.write(COMPLETIONS[shell](program()));
    });
}
