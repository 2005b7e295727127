import type { MendfsCommand } from './command.js';
import { reportFailure } from './failure.js';
import { buildProgram } from './program.js';
import { ignoreClosedOutput } from './terminal/output.js';
import { escapeText } from './terminal/text.js';

/** Runs one command line, and leaves its outcome in `process.exitCode`. */
export async function main(args: string[]): Promise<void> {
  ignoreClosedOutput();
  const program = buildProgram();
  let chosen = program;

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
}
