import type { PoolEvent } from '../../base/events.js';
import { count, formatBytes } from '../../base/sizes.js';
import type { JobResults } from '../../daemon/control/jobs.js';
import { poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { runWithProgress } from '../run-job.js';
import { print, printError, printJson } from '../terminal/output.js';
import { style } from '../terminal/style.js';
import { decodeName, escapeName, escapeText, shellWord } from '../terminal/text.js';

const EXIT_CODES = { clean: 0, corrected: 1, damaged: 4 };

type FsckFlags = Partial<Record<'repair' | 'quick' | 'verbose' | 'json', boolean>>;

export function fsckCommand(): MendfsCommand {
  return new MendfsCommand('fsck')
    .summary('Check a pool, and repair it')
    .description('Check every shard, parity too, and the metadata. Mounted or not.')
    .addArgument(poolArgument())
    .option('--repair', 'mend what can be mended; without it nothing is changed')
    .option('--quick', 'look only for missing and short shard files')
    .option('--verbose', 'show the repair steps')
    .option('--json', 'print one JSON document')
    .example('Check everything', 'mendfs fsck pool')
    .example(
      'Rebuild a lost disk, reading as little as possible',
      'mendfs fsck pool --repair --quick',
    )
    .exitsWith({
      failure: 8,
      usage: 16,
      meanings: {
        0: 'clean',
        1: 'all corrected',
        4: 'damage remains',
        8: 'could not run',
        16: 'wrong usage',
      },
    })
    .action(fsck);
}

export async function fsck(poolDir: string, flags: FsckFlags): Promise<void> {
  const { repair = false, quick = false, verbose = false, json } = flags;
  const report = await runWithProgress(
    poolDir,
    { command: 'fsck', repair, quick, verbose },
    (event) => describeRepair(event).forEach((line) => (json ? printError(line) : print(line))),
  );
  const lostFiles = report.lostFiles.map((path) => Buffer.from(path, 'base64'));
  if (json) {
    printJson({ ...report, lostFiles: lostFiles.map(decodeName) });
  } else {
    for (const { message, corrected } of report.problems) {
      print(`${corrected ? style.green('corrected') : style.red('found')}: ${escapeText(message)}`);
    }
    for (const path of lostFiles) print(`${style.red('lost')}: ${escapeName(path)}`);
    print(
      `${count(report.shardsBad, 'bad shard')}, ${report.shardsRepaired} repaired. ` +
        `Read ${formatBytes(report.bytesRead)}, wrote ${formatBytes(report.bytesWritten)}.`,
      verdict(report, shellWord(poolDir), repair),
    );
  }
  process.exitCode = EXIT_CODES[report.outcome];
}

function describeRepair({ message, steps = [] }: PoolEvent): string[] {
  const name = (position: number[]) => position.join('.');
  return [
    escapeText(message),
    ...steps.map(({ shard, from }) => `  ${name(shard)} = ${from.map(name).join(' ^ ')}`),
  ];
}

function verdict(
  { outcome, lostFiles }: JobResults['fsck'],
  pool: string,
  repair: boolean,
): string {
  if (outcome === 'clean') return style.green('The pool is clean.');
  if (outcome === 'corrected') return style.green('All is corrected.');
  const remains = style.red('Damage remains.');
  if (!repair) return `${remains} To mend what can be mended, run: mendfs fsck ${pool} --repair`;
  if (lostFiles.length === 0) {
    return `${remains} To see which disks are away: mendfs status ${pool}`;
  }
  return `${remains} Bring back a missing disk, or restore the ${count(lostFiles.length, 'lost file')} from a backup.`;
}
