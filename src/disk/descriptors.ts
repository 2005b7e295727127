import { type Clock, sleep } from '../base/clock.js';
import { isPassingShortage } from './error-cause.js';

/** Over all the disks of a pool. */
const MAX_CACHED_FILES = 1024;
/** For each disk: its lock, its label, the segments being written and the calls under way. */
const RESERVED_PER_DISK = 10;
/** For Node, SQLite, the log and sockets. */
const RESERVED_FOR_PROCESS = 64;
const FIRST_RETRY_MS = 5;
const MAX_RETRY_MS = 500;
const SHORTAGE_TIMEOUT_MS = 10_000;

/** How many shard files of each disk may stay open between reads. Half of what is spare stays free. */
export function cachedFilesPerDisk(descriptorLimit: number, diskCount: number): number {
  const spare = descriptorLimit - RESERVED_FOR_PROCESS - RESERVED_PER_DISK * diskCount;
  return Math.max(1, Math.floor(Math.min(MAX_CACHED_FILES, spare / 2) / diskCount));
}

/**
 * Makes a call again and again, for a while, if it fails for want of descriptors or memory.
 * @param relieve is called before each wait, to give back what can be spared
 */
export async function outlastShortage<Result>(
  clock: Clock,
  kind: 'read' | 'write',
  call: () => Promise<Result>,
  relieve?: () => void,
): Promise<Result> {
  for (let waitedMs = 0; ;) {
    try {
      return await call();
    } catch (error) {
      if (!isPassingShortage(error, kind) || waitedMs >= SHORTAGE_TIMEOUT_MS) throw error;
    }
    relieve?.();
    const delayMs = Math.min(MAX_RETRY_MS, waitedMs + FIRST_RETRY_MS);
    await sleep(clock, delayMs);
    waitedMs += delayMs;
  }
}
