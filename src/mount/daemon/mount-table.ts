import { realpath, statfs } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { errorCode } from '../../base/errors.js';
import { type MountEntry, readMountTable } from '../../disk/mount-point.js';
import { SUBTYPE } from '../driver.js';

/** How long a path may take to answer before it is taken as hung. */
const ANSWER_LIMIT_MS = 2000;

export const isOurs = (entry: MountEntry) => entry.type === `fuse.${SUBTYPE}`;

/** The mount on top at a path from `canonicalPath`, if it is a mount point. */
export function mountAt(dir: string): MountEntry | undefined {
  return readMountTable().findLast((entry) => entry.dir === dir);
}

/** Whether a FUSE mount has lost its daemon. statfs is never answered from the kernel's cache. */
export function isDead(dir: string): Promise<boolean> {
  const probe = statfs(dir).then(
    () => false,
    (error: unknown) => ['ENOTCONN', 'ECONNABORTED'].includes(errorCode(error) ?? ''),
  );
  return orIfHung(probe, false);
}

/** An absolute path with symlinks resolved as far as it exists and answers. */
export function canonicalPath(path: string): Promise<string> {
  const absolute = resolve(path);
  const real = realpath(absolute).catch(async () =>
    join(await canonicalPath(dirname(absolute)), basename(absolute)),
  );
  return orIfHung(real, absolute);
}

function orIfHung<T>(answer: Promise<T>, fallback: T): Promise<T> {
  return Promise.race([answer, delay(ANSWER_LIMIT_MS, fallback, { ref: false })]);
}
