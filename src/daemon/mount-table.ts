/**
 * Looks up mounts in /proc/self/mountinfo, and probes paths that may lie on a dead or hung mount.
 */
import { readFileSync } from 'node:fs';
import { realpath, statfs } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { errorCode } from '../base/errors.js';
import type { MountEntry } from '../base/paths.js';
import { SUBTYPE } from '../fuse/driver.js';

/** How long a path may take to answer before it is taken as hung. */
const ANSWER_TIMEOUT_MS = 2000;

export const isOurs = (entry: MountEntry) => entry.type === `fuse.${SUBTYPE}`;

/** A row of /proc/self/mountinfo. */
export interface MountInfo extends MountEntry {
  /** The device number, as MAJOR:MINOR. Bind mounts share it with their origin. */
  device: string;
  /** The flags of this one mount, such as `nosuid`. */
  options: string[];
  /** The options that all mounts of the device share. The first is `ro` or `rw`. */
  superOptions: string[];
}

function readMountInfo(): MountInfo[] {
  const unescape = (field: string) =>
    field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
  const rows = readFileSync('/proc/self/mountinfo', 'utf8').split('\n').filter(Boolean);
  return rows.map((row) => {
    const fields = row.split(' ').map(unescape);
    const [, , device = '', , dir = '', options = ''] = fields;
    const [type = '', source = '', shared = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    return {
      source,
      dir,
      type,
      device,
      options: options.split(','),
      superOptions: shared.split(','),
    };
  });
}

/** Returns the topmost mount at `dir`, if there is one. `dir` must come from `canonicalPath`. */
export function mountAt(dir: string): MountInfo | undefined {
  return readMountInfo().findLast((entry) => entry.dir === dir);
}

/** Returns a pool's mount and its bind mounts in this mount namespace. */
export function mountsOfDevice(device: string): MountInfo[] {
  return readMountInfo().filter((entry) => entry.device === device && isOurs(entry));
}

/** Whether a FUSE mount has lost its daemon. statfs is never answered from the kernel's cache. */
export function isDead(dir: string): Promise<boolean> {
  const probe = statfs(dir).then(
    () => false,
    (error: unknown) => ['ENOTCONN', 'ECONNABORTED'].includes(errorCode(error) ?? ''),
  );
  return orIfHung(probe, false);
}

/**
 * Makes a path absolute, and resolves symlinks in the part that exists, unless the lookup hangs.
 */
export function canonicalPath(path: string): Promise<string> {
  const absolute = resolve(path);
  const real = realpath(absolute).catch(async () =>
    join(await canonicalPath(dirname(absolute)), basename(absolute)),
  );
  return orIfHung(real, absolute);
}

function orIfHung<T>(answer: Promise<T>, fallback: T): Promise<T> {
  return Promise.race([answer, delay(ANSWER_TIMEOUT_MS, fallback, { ref: false })]);
}
