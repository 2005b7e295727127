import { InvalidArgumentError, Option } from 'commander';
import { count } from '../../base/sizes.js';
import { pickShape } from '../../code/advice.js';
import { MAX_SHARDS, Shape } from '../../code/shape.js';
import type { NamedDisk } from '../../pool/new-disks.js';
import { groupOption, namedDisks, pathArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { print } from '../terminal/output.js';
import { style } from '../terminal/style.js';
import { escapeText, shellWord } from '../terminal/text.js';

interface InitOptions {
  code?: string;
  r?: number;
  m?: number;
  group?: NamedDisk[];
}

export function initCommand(): MendfsCommand {
  const paperOption = (flags: string, description: string) =>
    new Option(flags, description).argParser(parseSmallNumber).conflicts('code');
  return new MendfsCommand('init')
    .summary('Make a pool')
    .description(
      'Make a pool. Disk i takes grid position i, last coordinate fastest. With no disks, ' +
        'folders in POOL/disks stand in for them.',
    )
    .addArgument(pathArgument('<POOL>', 'the pool directory to make'))
    .addArgument(pathArgument('[DISK...]', 'empty folders, each on a device of its own'))
    .option(
      '--code <SHAPE>',
      `the sides of the grid, such as 5, 3x3 or 4x4; at most ${MAX_SHARDS} shards (default: one that suits the disks)`,
    )
    .addOption(paperOption('-r <R>', 'shards read for each repair: every side is R+1 (default: 2)'))
    .addOption(paperOption('-m <M>', 'sides: any 2^M-1 losses are survived (default: 2)'))
    .addOption(groupOption())
    .example('Try it on nine folders', 'mendfs init pool')
    .example('Use nine real disks', 'mendfs init /var/lib/pool /mnt/disk[1-9] --code 3x3')
    .example(
      'Survive the loss of a whole host',
      'mendfs init pool --group a=/a/1,/a/2,/a/3 --group b=/b/1,/b/2,/b/3 --group c=/c/1,/c/2,/c/3',
    )
    .action(init);
}

async function init(poolDir: string, paths: string[], options: InitOptions): Promise<void> {
  const named = namedDisks(paths, options.group);
  const shape = chooseShape(options, named.length);
  const { createPool } = await import('../../pool/create.js');
  const { disks, sharing } = await createPool(poolDir, {
    shape,
    disks: named.length > 0 ? named : undefined,
  });

  const reads = [...new Set([Math.min(...shape.sides) - 1, Math.max(...shape.sides) - 1])];
  print(
    `Made the pool ${escapeText(poolDir)}: ${shape.name} on ${count(disks.length, 'disk')}.`,
    `It survives the loss of any ${count(shape.t, 'disk')}, and a repair reads ${reads.join(' to ')} for each shard that it rebuilds.`,
    `Files take ${(shape.n / shape.k).toFixed(2)}x their size on the disks.`,
  );
  if (sharing.length > 0) {
    print(
      style.yellow('These disks share one device, so they only stand in for disks. Its room is'),
      style.yellow('counted once, and if it fails they are lost together:'),
      ...sharing.map((paths) =>
        named.length === 0 ? '  all of them' : `  ${paths.map(escapeText).join(', ')}`,
      ),
    );
  }
  print(`Next: mendfs mount ${shellWord(poolDir)} DIR`);
}

function chooseShape({ code, r, m }: InitOptions, diskCount: number): Shape {
  if (code !== undefined) return Shape.parse(code);
  if (r === undefined && m === undefined && diskCount > 0) return pickShape(diskCount);
  return Shape.of(Array<number>(m ?? 2).fill((r ?? 2) + 1));
}

function parseSmallNumber(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) < MAX_SHARDS) return Number(text);
  throw new InvalidArgumentError(
    `Give a whole number from 1 up, so that (R+1)^M is at most ${MAX_SHARDS}.`,
  );
}
