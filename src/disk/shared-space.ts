/**
 * Finds the network disks that lie on one filesystem, so that its room is counted once.
 *
 * Their device numbers say nothing: two mounts may show one filesystem of the server, and one mount
 * may span several. What shows it is that their sizes and their free bytes are equal. Two filesystems
 * of one size that are filled in step would look like that too, which is why the ballast file of
 * each network disk has a length of its own.
 */
import { type Clock, withTimeout } from '../base/clock.js';
import type { Disk } from './disk.js';

const SAMPLE_TIMEOUT_MS = 2000;

/**
 * Sets `sharedSpaceId` on the network disks among those given, which must be online.
 * @returns false if some are left as they were, because their free room was changing
 */
export async function findSharedSpace(clock: Clock, disks: readonly Disk[]): Promise<boolean> {
  const sizes = new Set(disks.flatMap(({ space }) => (space.isRemote ? [space.sizeBytes] : [])));
  let isSettled = true;
  for (const sizeBytes of sizes) {
    const alike = disks.filter(({ space }) => space.sizeBytes === sizeBytes);
    const freeBytes = alike.length > 1 ? await steadyFreeBytes(clock, alike) : [0];
    if (!freeBytes) {
      isSettled = false;
      continue;
    }
    for (const [at, disk] of alike.entries()) {
      if (!disk.space.isRemote) continue;
      const equal = alike.filter((_, other) => freeBytes[other] === freeBytes[at]);
      const local = equal.find(({ space }) => !space.isRemote);
      disk.sharedSpaceId = local?.space.device ?? `as disk ${equal[0]?.number}`;
    }
  }
  return isSettled;
}

/** Undefined unless two rounds agree. A figure that moved cannot be compared with another disk's. */
async function steadyFreeBytes(clock: Clock, disks: readonly Disk[]) {
  const sample = () =>
    Promise.all(disks.map(async ({ backend }) => (await backend.space()).freeBytes));
  const twice = async () => {
    const first = await sample();
    return first.join() === (await sample()).join() ? first : undefined;
  };
  return withTimeout(clock, SAMPLE_TIMEOUT_MS, twice(), undefined).catch(() => undefined);
}
