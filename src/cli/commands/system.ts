import { stat } from 'node:fs/promises';
import { Argument, Option } from 'commander';
import { present } from '../../base/errors.js';
import { parsePath, pathArgument, poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { LAUNCHER } from '../launcher.js';
import { parseMountOptions } from '../mount-options.js';
import { fsckHelperCommand, mountHelperCommand } from '../system/helpers.js';
import { print } from '../terminal/output.js';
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
    .addCommand(fsckHelperCommand());
}

const rootOption = () =>
  new Option('--root <DIR>', 'work under this folder, as when making a package').argParser(
    parsePath,
  );

function installCommand(program: () => MendfsCommand): MendfsCommand {
  return new MendfsCommand('install')
    .summary('install the boot helpers, the man page and completions')
    .description(
      'Put mount.mendfs and fsck.mendfs in /sbin, and the man page and the completions in ' +
        '/usr/local/share. Run it again after mendfs or Node has moved.',
    )
    .addOption(rootOption())
    .example('Install them', 'sudo mendfs system install')
    .action(async ({ root = '/' }: { root?: string }) => {
      const { installFiles } = await import('../system/files.js');
      for await (const path of installFiles(root, program())) print(escapeText(path));
    });
}

function uninstallCommand(): MendfsCommand {
  return new MendfsCommand('uninstall')
    .summary('remove what install wrote')
    .description('Remove the files of mendfs system install. Pools and units are left alone.')
    .addOption(rootOption())
    .example('Remove them', 'sudo mendfs system uninstall')
    .action(async ({ root = '/' }: { root?: string }) => {
      await (await import('../system/files.js')).removeFiles(root);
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
  const { canonicalPath } = await import('../../mount/daemon/mount-table.js');
  const { readConfig } = await import('../../pool/config.js');
  const { renderUnit } = await import('../system/unit.js');
  parseMountOptions(options);
  [poolDir, dir] = await Promise.all([canonicalPath(poolDir), canonicalPath(dir)]);
  const disks = await Promise.all(readConfig(poolDir).disks.map(({ path }) => canonicalPath(path)));
  const command = [process.execPath, LAUNCHER, 'mount', '--foreground', poolDir, dir];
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
