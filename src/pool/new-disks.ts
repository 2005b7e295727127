import { MendfsError } from '../base/errors.js';
import { MAX_DISKS } from '../disk/label.js';
import { isWithin } from '../base/paths.js';
import { type Identity, identifyInTime } from '../disk/identify.js';
import type { NewMember } from '../maintenance/membership/membership.js';
import { locationOf } from './config.js';
import { type PoolEnvironment, realFolder } from './host.js';

export interface NamedDisk {
  path: string;
  group?: string | null;
}

function refusal(message: string, cure: string): MendfsError {
  return new MendfsError('disk-refused', message, cure);
}

/** Resolves the symbolic links in disks' paths, and refuses a disk that is given twice. */
export async function realDiskPaths(
  given: readonly string[],
  env: PoolEnvironment,
): Promise<string[]> {
  const paths = await Promise.all(given.map((path) => realFolder(path, env)));
  const twice = paths.findIndex((path, at) => paths.indexOf(path) < at);
  if (twice >= 0) {
    throw refusal(
      given[twice] === paths[twice]
        ? `${given[twice]} is given twice.`
        : `${given[twice]} is given twice: it is ${paths[twice]}.`,
      'Name each disk once.',
    );
  }
  return paths;
}

function whyNotEmpty(seen: Identity): string | undefined {
  switch (seen.kind) {
    case 'empty':
      return undefined;
    case 'disk':
    case 'newer':
      return 'is a disk of a mendfs pool, or a copy of one';
    case 'occupied':
      return 'holds other files';
    case 'hung':
      return 'does not answer';
    case 'unreadable':
      return `cannot be read: ${seen.reason}`;
  }
}

/**
 * Checks folders that are to become disks, and writes nothing.
 * @param disks the new disks, with real paths
 * @param others the real paths of the pool's members
 */
export async function validateNewDisks(
  disks: readonly NamedDisk[],
  others: readonly string[],
  env: PoolEnvironment,
): Promise<NewMember[]> {
  const { poolDir, backendAt } = env;
  const all = [...others, ...disks.map(({ path }) => path)];
  if (all.length > MAX_DISKS + Number(others.length > 0)) {
    throw refusal(`A pool can have ${MAX_DISKS} disks, not ${all.length}.`, 'Make several pools.');
  }
  const newMembers = [];
  for (const { path, group = null } of disks) {
    if (isWithin(poolDir, path)) {
      throw refusal(
        `The pool directory ${poolDir} would lie in the disk ${path}.`,
        'Keep it apart from the disks.',
      );
    }
    const nested = all.find(
      (other) => other !== path && (isWithin(other, path) || isWithin(path, other)),
    );
    if (nested) {
      throw refusal(
        `The disks ${path} and ${nested} lie one inside the other.`,
        'Give folders that are apart.',
      );
    }
    const location = locationOf(poolDir, path);
    const backend = backendAt(location);
    const why = whyNotEmpty(await identifyInTime(backend, env));
    if (why) {
      throw refusal(
        `${path} ${why}.`,
        'Give an empty folder. To bring back a lost pool, run: mendfs recover POOL DISK...',
      );
    }
    newMembers.push({ path: location, group, mountPoint: await backend.mountPoint() });
    if ((await backend.condition()).isReadOnly) {
      throw refusal(`${path} is on a read-only filesystem.`, 'Mount it so that it can be written.');
    }
  }
  return newMembers;
}
