import { MendfsError } from '../base/errors.js';
import { MAX_DISKS } from '../disk/label.js';
import { isWithin } from '../base/paths.js';
import { type Sighting, sightInTime } from '../disk/identify.js';
import type { Newcomer } from '../maintenance/membership/membership.js';
import { locationOf } from './config.js';
import { type Site, realFolder } from './host.js';

export interface NamedDisk {
  path: string;
  group?: string | null;
}

function refusal(message: string, cure: string): MendfsError {
  return new MendfsError('disk-refused', message, cure);
}

/** With their symbolic links resolved, so that no disk can go by two names. */
export async function realDiskPaths(given: readonly string[], site: Site): Promise<string[]> {
  const paths = await Promise.all(given.map((path) => realFolder(path, site)));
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

function whyNotEmpty(seen: Sighting): string | undefined {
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
 * @param disks with real paths
 * @param others the real paths of the pool's members
 */
export async function checkNewcomers(
  disks: readonly NamedDisk[],
  others: readonly string[],
  site: Site,
): Promise<Newcomer[]> {
  const { poolDir, mediumAt } = site;
  const all = [...others, ...disks.map(({ path }) => path)];
  if (all.length > MAX_DISKS + Number(others.length > 0)) {
    throw refusal(`A pool can have ${MAX_DISKS} disks, not ${all.length}.`, 'Make several pools.');
  }
  const newcomers = [];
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
    const medium = mediumAt(location);
    const why = whyNotEmpty(await sightInTime(medium, site));
    if (why) {
      throw refusal(
        `${path} ${why}.`,
        'Give an empty folder. To bring back a lost pool, run: mendfs recover POOL DISK...',
      );
    }
    newcomers.push({ path: location, group, mountPoint: await medium.mountPoint() });
    if ((await medium.condition()).isReadOnly) {
      throw refusal(`${path} is on a read-only filesystem.`, 'Mount it so that it can be written.');
    }
  }
  return newcomers;
}
