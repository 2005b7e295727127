import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The script that is the `mendfs` command. */
export const LAUNCHER = fileURLToPath(new URL('../../bin/mendfs.cjs', import.meta.url));

/**
 * Returns the command that runs mendfs, for use in units and helper scripts. A package whose Node
 * and scripts move at each upgrade names a stable command in MENDFS_COMMAND.
 */
export function stableCommand(): string[] {
  const command = process.env.MENDFS_COMMAND;
  return command ? [resolve(command)] : [process.execPath, LAUNCHER];
}
