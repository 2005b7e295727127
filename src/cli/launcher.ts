import { fileURLToPath } from 'node:url';

/** The script that is the `mendfs` command. */
export const LAUNCHER = fileURLToPath(new URL('../../bin/mendfs.cjs', import.meta.url));
