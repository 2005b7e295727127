import fs from 'node:fs';
import { join } from 'node:path';
import { MendfsError, errorCode } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import { type Label, areApart } from '../disk/label.js';
import { identifyInTime } from '../disk/identify.js';
import {
  CONFIG_NAME,
  type Config,
  checkOwner,
  locationOf,
  readStoredConfig,
  writeConfig,
} from './config.js';
import { type Host, type PoolEnvironment, environmentOf } from './host.js';
import { lockPool } from './lock.js';
import { labelIn, newestOf, refuseNewer } from './discover-disks.js';
import { realDiskPaths } from './new-disks.js';
import { openLocked } from './open.js';
import type { PoolStatus } from './status.js';

/** Makes a pool directory from disks, or tells one where its disks are now. Repairs nothing. */
export async function recoverPool(
  directory: string,
  given: readonly string[],
  notify: Notify,
  host?: Host,
): Promise<PoolStatus> {
  const env = await environmentOf(directory, host);
  const { poolDir } = env;
  const found = await readLabels(await realDiskPaths(given, env), env, notify);
  const newest = newestOf([...found.values()]);
  if (!newest) {
    throw new MendfsError(
      'disks-missing',
      'None of those folders is a mendfs disk.',
      'Give the folders that hold a label.json.',
    );
  }
  checkOwner(poolDir);
  const made = fs.mkdirSync(poolDir, { recursive: true, mode: 0o700 });
  const unlock = lockPool(poolDir, 'mendfs recover');
  let pool;
  let config;
  try {
    const old = oldConfig(poolDir, newest);
    config = {
      pool: newest.pool,
      disks: await locate(newest, found, old, env),
      settings: old?.settings ?? {},
    };
    pool = await openLocked(env, config, unlock, { notify, acceptRollback: true });
  } catch (error) {
    unlock();
    if (made) fs.rmSync(made, { recursive: true });
    throw error;
  }
  try {
    fs.chmodSync(poolDir, 0o700);
    writeConfig(poolDir, config);
    await pool.checkDisks();
    return pool.status();
  } finally {
    await pool.close();
  }
}

/** Reads the labels at the paths, by location. They must be of one pool and of different disks. */
async function readLabels(paths: string[], env: PoolEnvironment, notify: Notify) {
  const locations = paths.map((path) => locationOf(env.poolDir, path));
  const identities = await Promise.all(
    locations.map((each) => identifyInTime(env.backendAt(each), env)),
  );
  refuseNewer(
    identities,
    identities.some((seen) => labelIn(seen)),
  );
  const found = new Map<string, Label>();
  for (const [at, location] of locations.entries()) {
    const label = labelIn(identities[at]);
    if (!label) {
      const why =
        identities[at]?.kind === 'empty'
          ? 'is empty or not there'
          : 'has no label that can be read';
      const message = `${paths[at]} ${why}.`;
      notify({ type: 'pool-doubtful', level: 'warning', disk: paths[at], message });
      continue;
    }
    for (const [other, { pool, disk }] of found) {
      if (pool === label.pool && disk !== label.disk) continue;
      const what = pool === label.pool ? 'are copies of one disk' : 'belong to different pools';
      const message = `${env.backendAt(other).path} and ${paths[at]} ${what}.`;
      throw new MendfsError(
        'disk-refused',
        message,
        'Leave one of them out, and run the command again.',
      );
    }
    found.set(location, label);
  }
  return found;
}

function oldConfig(poolDir: string, label: Label): Config | undefined {
  let old;
  try {
    old = readStoredConfig(poolDir);
  } catch (error) {
    const path = join(poolDir, CONFIG_NAME);
    if (errorCode(error) === 'config-invalid') fs.copyFileSync(path, `${path}.damaged`);
    else if (errorCode(error) !== 'pool-missing') throw error;
    return undefined;
  }
  if (old.pool === label.pool) return old;
  throw new MendfsError(
    'pool-exists',
    `${poolDir} is the directory of another pool.`,
    'Give a new folder for these disks.',
  );
}

/**
 * Chooses the path of each member. One that was not given keeps its old path, so that it is found
 * if it returns and restored if it was wiped. But disks given at new paths may be copies, and then
 * what is at the old paths belongs to the original pool, and must be left alone.
 */
async function locate(
  newest: Label,
  found: Map<string, Label>,
  old: Config | undefined,
  env: PoolEnvironment,
) {
  const given = new Map([...found].map(([location, { disk }]) => [disk, location]));
  const { members } = newest.state;
  const hasMoved = members.some(({ number, path }) => (given.get(number) ?? path) !== path);
  return Promise.all(
    members.map(async ({ number, path: labelled }) => {
      const known = old?.disks.find((disk) => disk.number === number)?.path;
      let path = given.get(number);
      if (path === undefined) {
        path = known ?? labelled;
        const label = labelIn(await identifyInTime(env.backendAt(path), env), newest.pool);
        const isApart = label && areApart(label.state, newest.state);
        if (found.has(path) || isApart || (label && hasMoved && !known)) path = `missing/${number}`;
      }
      return { number, path };
    }),
  );
}
