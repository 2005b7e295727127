import { CommanderError } from 'commander';
import { CorruptionError, MendfsError, errorCode, errorMessage } from '../base/errors.js';
import type { MendfsCommand } from './command.js';
import { printError } from './terminal/output.js';
import { errorStyle } from './terminal/style.js';
import { escapeText, shellWord } from './terminal/text.js';

/** An error for a command line that parses but is not valid. */
export class UsageError extends MendfsError {
  constructor(message: string, cure: string) {
    super('usage', message, cure);
  }
}

/** A signal stopped the work. */
export class Interrupted extends MendfsError {
  constructor(readonly exitCode: number) {
    super('interrupted', 'Interrupted.', 'To go on, run the command again.');
  }
}

const SYSTEM_CURES: Record<string, string> = {
  EACCES: 'Run it as the owner of that path, or as root.',
  EPERM: 'Run it as the owner of that path, or as root.',
  ENOENT: 'Check the path, then run the command again.',
  ENOTDIR: 'Check the path, then run the command again.',
  ENOSPC: 'Free some space, then run the command again.',
  EROFS: 'Choose a place that can be written to.',
  ENOTCONN: 'A mount on that path has died. Clear it with: mendfs unmount DIR',
};

/** The one place where an error becomes a message and an exit code. */
export function reportFailure(error: unknown, command: MendfsCommand): number {
  const { failure, usage } = command.exitCodes;
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : usage;

  printError(`${errorStyle.red('mendfs:')} ${escapeText(errorMessage(error))}`);
  printError(escapeText(withPool(cureFor(error), command)));
  if (process.env.MENDFS_DEBUG && error instanceof Error) printError(error.stack ?? '');
  if (error instanceof Interrupted) return error.exitCode;
  return error instanceof UsageError ? usage : failure;
}

/** Replaces POOL in a suggested command with the pool that the user named, so it can be pasted. */
function withPool(cure: string, command: MendfsCommand): string {
  const [poolDir] = command.registeredArguments[0]?.name() === 'POOL' ? command.args : [];
  return poolDir ? cure.replace(/(?<=mendfs [a-z ]+ )POOL\b/g, () => shellWord(poolDir)) : cure;
}

function cureFor(error: unknown): string {
  if (error instanceof MendfsError) return error.cure;
  if (error instanceof CorruptionError) return 'Check the pool with: mendfs fsck POOL';
  const code = errorCode(error);
  if (code !== undefined && /^E[A-Z]+$/.test(code)) {
    return SYSTEM_CURES[code] ?? 'See how the disks are with: mendfs status POOL';
  }
  return 'This is a fault in mendfs. Set MENDFS_DEBUG=1 to see where it happened.';
}
