import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The script that is the `mendfs` command. */
export const LAUNCHER = fileURLToPath(new URL('../../bin/mendfs.cjs', import.meta.url));

/**
 * The words that run mendfs, for files that outlast this process. A package whose Node and scripts
 * move at each upgrade names its stable command in MENDFS_COMMAND.
 */
export function stableCommand(): string[] {
  const command = process.env.MENDFS_COMMAND;
  return command ? [resolve(command)] : [process.execPath, LAUNCHER];
}
