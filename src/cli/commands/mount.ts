import { once } from 'node:events';
import { Option } from 'commander';
import { MendfsError, present } from '../../base/errors.js';
import { DEFAULT_SETTINGS, DRIVERS } from '../../daemon/settings.js';
import { pathArgument, poolArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { LAUNCHER } from '../launcher.js';
import { type MountChoices, parseMountOptions } from '../mount-options.js';
import { catchStopSignals } from '../run-job.js';
import { printNotice } from '../terminal/output.js';
import { shellWord } from '../terminal/text.js';

type MountFlags = MountChoices & { foreground?: boolean; options?: string[] };

export function mountCommand(): MendfsCommand {
  return new MendfsCommand('mount')
    .summary('Mount a pool')
    .description(
      'Mount a pool, and return once DIR is usable. SIGINT and SIGTERM make the daemon commit ' +
        "and unmount. Flags win over -o, and both over the settings in the pool's config.json.",
    )
    .addArgument(poolArgument())
    .addArgument(pathArgument('<DIR>', 'the mount point, made if it is missing'))
    .option('-f, --foreground', 'stay attached, and log to standard error too')
    .option('--read-only', 'write nothing to any disk, repairs included')
    .option('--allow-other', 'let other users in, as far as permissions allow')
    .addOption(
      new Option('--driver <DRIVER>', 'the FUSE driver; kernel by default').choices(DRIVERS),
    )
    .option(
      '--rebuild-after <TIME>',
      `rebuild a lost disk after this long, or never (default: ${DEFAULT_SETTINGS.rebuildAfter})`,
    )
    .option(
      '--scrub-every <TIME>',
      `check every shard this often, or never (default: ${DEFAULT_SETTINGS.scrubEvery})`,
    )
    .option(
      '--disk-timeout <TIME>',
      `how long a sleeping disk may take to wake (default: ${DEFAULT_SETTINGS.diskTimeout})`,
    )
    .option('--on-event <PROGRAM>', 'run this for each alert, with the event as JSON on its input')
    .option('--http <ADDRESS>', 'serve metrics and a status page at HOST:PORT, or PORT on loopback')
    .option(
      '-o, --options <OPTIONS>',
      'options as in fstab, such as ro,allow_other,noexec,rebuild_after=1h',
      (list, lists: string[] = []) => [...lists, list],
    )
    .example('Mount a pool', 'mendfs mount pool mnt')
    .example('Share it, and watch it', 'mendfs mount pool /srv/media --allow-other --http 9633')
    .action((poolDir: string, dir: string, flags: MountFlags, command: MendfsCommand) =>
      flags.foreground
        ? serve(poolDir, dir, flags)
        : mountInBackground(present(command.parent).args.slice(1)),
    );
}

async function serve(poolDir: string, dir: string, flags: MountFlags): Promise<void> {
  const choices = { ...parseMountOptions(flags.options ?? []), ...flags };
  const signal = catchStopSignals();
  const inBackground = process.send !== undefined;
  const { runDaemon } = await import('../../daemon/start.js');
  await runDaemon({
    poolDir,
    dir,
    driver: choices.driver ?? 'kernel',
    mountOptions: choices,
    settings: choices,
    echo: !inBackground,
    signal,
    onNotice: printNotice,
    onReady({ state }) {
      if (state !== 'healthy') {
        printNotice(`The pool is ${state}. To see why, run: mendfs status ${shellWord(poolDir)}`);
      }
      process.send?.('ready', () => {});
    },
  });
}

/** Starts `mendfs mount --foreground` as a daemon, and relays its errors until it is ready. */
export async function mountInBackground(args: string[]): Promise<void> {
  const { fork } = await import('node:child_process');
  const daemon = fork(LAUNCHER, ['mount', '--foreground', ...args], {
    detached: true,
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  const complaints = present(daemon.stderr);
  complaints.pipe(process.stderr);
  const stop = catchStopSignals();
  stop.addEventListener('abort', () => daemon.kill());

  const [outcome] = (await Promise.race([once(daemon, 'message'), once(daemon, 'close')])) as [
    unknown,
  ];
  stop.throwIfAborted();
  if (outcome === 'ready') {
    // Whatever the daemon wrote before it was ready arrives by the next iteration of the event
    // loop.
    await new Promise(setImmediate);
    complaints.destroy();
    daemon.disconnect();
    daemon.unref();
  } else if (daemon.exitCode) {
    process.exitCode = daemon.exitCode;
  } else {
    throw new MendfsError(
      'daemon-died',
      `The daemon ended with ${daemon.signalCode ?? 'no reason'} before the mount was ready.`,
      'To see what it does, run the same command with --foreground.',
    );
  }
}
