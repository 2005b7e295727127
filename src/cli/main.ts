import type { MendfsCommand } from './command.js';
import { reportFailure } from './failure.js';
import { buildProgram } from './program.js';
import { guardOutput, printError } from './terminal/output.js';
import { escapeText } from './terminal/text.js';

const LINGER_TIMEOUT_MS = 1000;

/** Runs one command line, and leaves its outcome in `process.exitCode`. */
export async function main(args: string[]): Promise<void> {
  const program = buildProgram();
  let chosen = program;
  guardOutput((error) => {
    printError(`mendfs: cannot write the result: ${error.message}`);
    process.once('exit', () => (process.exitCode = chosen.exitCodes.failure));
  });

  const prepare = (command: MendfsCommand): void => {
    command
      .exitOverride()
      .showHelpAfterError(`See: ${command.fullName} --help`)
      .configureOutput({
        outputError: (text, write) => write(text.split('\n').map(escapeText).join('\n')),
      })
      .hook('preSubcommand', (_, subcommand) => {
        chosen = subcommand as MendfsCommand;
      });
    command.subcommands.forEach(prepare);
  };
  prepare(program);

  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    process.exitCode = reportFailure(error, chosen);
  }
  setTimeout(() => void endDespiteHungDisks(), LINGER_TIMEOUT_MS).unref();
}

/**
 * Flushes the output and exits at once. A normal exit would wait for ever for a call on a hung
 * disk.
 */
async function endDespiteHungDisks(): Promise<void> {
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
  );
  const { exitNow } = await import('../base/system.js');
  exitNow(Number(process.exitCode ?? 0));
}
