import { randomInt, randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { type Clock, systemClock } from '../base/clock.js';
import { MendfsError, errorMessage } from '../base/errors.js';
import { descriptorLimit } from '../base/system.js';
import { encodeStripesAside } from '../code/blocks.js';
import { directoriesOf } from '../disk/directory/directory-backend.js';
import type { BackendAt } from '../disk/backend.js';
import { realLocation } from '../base/paths.js';
import { parseDiskTimeout } from '../disk/timeout.js';
import type { StoreHost } from '../store/segment-store.js';

/** The world outside the pool directory, which the simulator replaces. */
export interface Host extends StoreHost {
  clock: Clock;
  /** How many descriptors this process may have open. */
  descriptorLimit: () => number;
  backendsOf: (poolDir: string) => Promise<BackendAt>;
  newPoolId: () => string;
  /** Makes a path absolute and resolves its symbolic links. Its last parts need not exist. */
  realPath: (path: string) => Promise<string>;
}

const systemHost: Host = {
  clock: systemClock,
  descriptorLimit,
  backendsOf: directoriesOf,
  random: (below) => randomInt(below),
  encodeLong: encodeStripesAside,
  newPoolId: randomUUID,
  realPath: (path) => realLocation(resolve(path)),
};

/** A host, together with the real path of one pool directory and the means to reach its disks. */
export interface PoolEnvironment extends Host {
  poolDir: string;
  backendAt: BackendAt;
  /** How long a disk that has been idle may take to wake. */
  diskTimeoutMs: number;
}

export async function environmentOf(
  directory: string,
  host = systemHost,
): Promise<PoolEnvironment> {
  const poolDir = await realFolder(directory, host);
  const backendAt = await host.backendsOf(poolDir);
  return { ...host, poolDir, backendAt, diskTimeoutMs: parseDiskTimeout() };
}

export async function realFolder(path: string, host: Host): Promise<string> {
  try {
    return await host.realPath(path);
  } catch (error) {
    const message = `${path} cannot be used: ${errorMessage(error)}.`;
    throw new MendfsError('bad-path', message, 'Give the path of a folder that you may enter.');
  }
}
