/** The helper commands for mount(8) and fsck(8), which translate their flags and exit codes. */
import { pathArgument, poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { fsck, fsckCommand } from '../commands/fsck.js';
import { mountInBackground } from '../commands/mount.js';
import { parseMountOptions, splitFstabOptions } from '../mount-options.js';
import { summarise } from '../pool-report.js';
import { runWithProgress } from '../run-job.js';
import { print } from '../terminal/output.js';
import { escapeText } from '../terminal/text.js';

const MOUNT_FAILED = 32;
const DAMAGE_REMAINS = 4;

/** For a remount, mount(8) copies these from the mount table. */
const MOUNT_TABLE_ONLY = /^(remount$|user_id=|group_id=|max_read=)/;

type Switches<Letter extends string> = Partial<Record<Letter, boolean>>;

export function mountHelperCommand(): MendfsCommand {
  return new MendfsCommand('mount')
    .summary('mount for mount(8), as mount.mendfs')
    .description('What mount.mendfs runs, so that mount(8) and fstab know the type mendfs.')
    .addArgument(poolArgument())
    .addArgument(pathArgument('<DIR>', 'the mount point'))
    .option('-o <OPTIONS>', 'as for mendfs mount -o, and remount')
    .option('-s', 'ignore options that mendfs does not know')
    .option('-f', 'check the options and the configuration, and do not mount')
    .option('-v', 'say what was done')
    .option('-n', 'no effect')
    .option('-t <TYPE>', 'no effect')
    .example('Mount a pool through mount(8)', 'mount -t mendfs -o ro /srv/pool /srv/media')
    .exitsWith({
      failure: MOUNT_FAILED,
      usage: 1,
      meanings: { 0: 'mounted', 1: 'wrong usage', [MOUNT_FAILED]: 'not mounted' },
    })
    .action(mount);
}

async function mount(
  poolDir: string,
  dir: string,
  flags: Switches<'s' | 'f' | 'v'> & { o?: string },
): Promise<void> {
  const { droppedOptions } = await import('./dropped-options.js');
  const given = [...(await droppedOptions(poolDir, dir)), ...splitFstabOptions(flags.o ?? '')];
  const isRemount = given.includes('remount');
  const options = given
    .filter((option) => !(isRemount && MOUNT_TABLE_ONLY.test(option)))
    .filter((option) => !flags.s || isKnown(option));
  const choices = parseMountOptions(options);
  if (isRemount) {
    await (await import('./remount.js')).remount(dir, choices, flags.f ?? false);
  } else if (flags.f) {
    (await import('../../pool/config.js')).readConfig(poolDir);
  } else {
    await mountInBackground([poolDir, dir, ...options.map((option) => `--options=${option}`)]);
  }
  if (process.exitCode) process.exitCode = MOUNT_FAILED;
  else if (flags.v) {
    print(escapeText(`${poolDir} ${flags.f ? 'would be' : 'is'} mounted at ${dir}.`));
  }
}

function isKnown(option: string): boolean {
  try {
    parseMountOptions([option]);
    return true;
  } catch {
    return false;
  }
}

export function fsckHelperCommand(): MendfsCommand {
  return new MendfsCommand('fsck')
    .summary('check for fsck(8), as fsck.mendfs')
    .description(
      'What fsck.mendfs runs. With no flag it is mendfs fsck --quick. Only -f reads every shard.',
    )
    .addArgument(poolArgument())
    .option('-a', 'as at boot: fail only if data cannot be read, and leave repair to the daemon')
    .option('-p', 'the same as -a')
    .option('-y', 'repair')
    .option('-n', 'change nothing, whatever else is given')
    .option('-f', 'check every shard; with -a or -p, repair too')
    .option('-v', 'show the repair steps')
    .example('Rebuild what is missing, through fsck(8)', 'fsck -t mendfs -y /srv/pool')
    .exitsWith(fsckCommand().exitCodes)
    .action(check);
}

async function check(
  poolDir: string,
  flags: Switches<'a' | 'p' | 'y' | 'n' | 'f' | 'v'>,
): Promise<void> {
  const atBoot = flags.a ?? flags.p;
  if (atBoot && !flags.f && !flags.y) {
    // A rebuild takes hours, and any code above 1 stops the boot: a degraded pool must go on to mount.
    const status = await runWithProgress(poolDir, { command: 'status' });
    print(`${escapeText(poolDir)}: ${summarise(status)}`);
    if (status.state === 'damaged') process.exitCode = DAMAGE_REMAINS;
    return;
  }
  await fsck(poolDir, {
    quick: !flags.f,
    repair: (atBoot ?? flags.y) && !flags.n,
    verbose: flags.v,
  });
}
