import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The root of the checkout. */
export const PROJECT = resolve(fileURLToPath(new URL('../..', import.meta.url)));

/** Holds what is slow to fetch or build. It is safe to delete. */
export const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'mendfs');
