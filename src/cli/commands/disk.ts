import { resolve } from 'node:path';
import { count } from '../../base/sizes.js';
import { mountOf, spaceIdOf } from '../../disk/directory/host-mount.js';
import { realLocation } from '../../base/paths.js';
import type { NamedDisk } from '../../pool/new-disks.js';
import type { PoolStatus } from '../../pool/status.js';
import { groupOption, namedDisks, pathArgument, poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { UsageError } from '../failure.js';
import { summarise } from '../pool-report.js';
import { runWithProgress } from '../run-job.js';
import { print, printNotice } from '../terminal/output.js';
import { escapeText } from '../terminal/text.js';

const realPath = (path: string) => realLocation(resolve(path));

/**
 * Warns if a new disk shares a device with another disk or with the pool directory. That happens
 * when a path is mistyped, or when the disk is not mounted yet.
 */
async function warnIfShared(paths: string[], poolDir: string, { disks }: PoolStatus) {
  const spaceIdAt = async (path: string) => spaceIdOf(await mountOf(await realPath(path)));
  for (const path of paths) {
    const real = await realPath(path);
    const numbers = disks.find((disk) => disk.path === real)?.sharesSpaceWith ?? [];
    const others = disks.filter(({ number }) => numbers.includes(number)).map((disk) => disk.path);
    if ((await spaceIdAt(path)) === (await spaceIdAt(poolDir))) others.push('the pool directory');
    if (others.length === 0) continue;
    printNotice(
      `${path} shares a device with ${others.join(', ')}, so it only stands in for a disk.`,
    );
  }
}

export function diskCommand(): MendfsCommand {
  return new MendfsCommand('disk')
    .summary('Add, remove or replace disks')
    .description(
      'Add, remove or replace disks, mounted or not. Each waits for its work to end, and resumes ' +
        'when it is run again.',
    )
    .example('Swap a dying disk', 'mendfs disk replace pool /mnt/disk3 /mnt/new')
    .addCommand(addCommand())
    .addCommand(removeCommand())
    .addCommand(replaceCommand());
}

function addCommand(): MendfsCommand {
  return new MendfsCommand('add')
    .summary('Add disks')
    .description('Add disks, and move as much data to them as is needed to use their room.')
    .addArgument(poolArgument())
    .addArgument(pathArgument('[DISK...]', 'empty folders, each on a device of its own'))
    .addOption(groupOption())
    .example('Add two disks', 'mendfs disk add pool /mnt/disk10 /mnt/disk11')
    .example('Add a disk to a failure group', 'mendfs disk add pool --group attic=/mnt/attic/4')
    .action(async (poolDir: string, paths: string[], { group }: { group?: NamedDisk[] }) => {
      const disks = namedDisks(paths, group).map((disk) => ({
        ...disk,
        group: disk.group ?? undefined,
      }));
      if (disks.length === 0) {
        throw new UsageError('No disk is named.', 'Run: mendfs disk add POOL DISK...');
      }
      const status = await runWithProgress(poolDir, { command: 'disk add', disks });
      const added = [];
      for (const { path } of disks) {
        if (status.added?.includes(await realPath(path)) ?? true) added.push(path);
        else print(`${escapeText(path)} is already a disk of this pool.`);
      }
      if (added.length > 0) print(`Added ${count(added.length, 'disk')}.`);
      print(summarise(status));
      await warnIfShared(added, poolDir, status);
    });
}

function removeCommand(): MendfsCommand {
  return new MendfsCommand('remove')
    .summary('Empty a disk and let it go')
    .description("Move a disk's shards to the other disks, then let it go. It may be dead.")
    .addArgument(poolArgument())
    .addArgument(pathArgument('<DISK>', 'the disk, by the path that status shows'))
    .example('Retire a disk', 'mendfs disk remove pool /mnt/disk10')
    .action(async (poolDir: string, path: string) => {
      const status = await runWithProgress(poolDir, { command: 'disk remove', path });
      print(`Removed ${escapeText(path)}.`, summarise(status));
    });
}

function replaceCommand(): MendfsCommand {
  return new MendfsCommand('replace')
    .summary("Put a new disk in an old one's place")
    .description("Put a new disk in an old one's place, and fill it. The old one may be dead.")
    .addArgument(poolArgument())
    .addArgument(pathArgument('<OLD>', 'the old disk, by the path that status shows'))
    .addArgument(pathArgument('<NEW>', 'an empty folder on the new disk'))
    .example('Swap a dying disk', 'mendfs disk replace pool /mnt/disk3 /mnt/new')
    .action(async (poolDir: string, oldPath: string, newPath: string) => {
      const status = await runWithProgress(poolDir, { command: 'disk replace', oldPath, newPath });
      print(`Replaced ${escapeText(oldPath)} with ${escapeText(newPath)}.`, summarise(status));
      await warnIfShared([newPath], poolDir, status);
    });
}
