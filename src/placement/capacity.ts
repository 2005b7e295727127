import type { Shape } from '../code/shape.js';
import { fill } from './select.js';
import { distinctGrids } from './grids.js';
import { type Group, limitedGroups } from './groups.js';
import { sortedBy } from './lists.js';
import { chooseSeating } from './place.js';
import { greatestDepth, inBytes, offer, type Tier, tiersOf } from './supply.js';
import type { DiskRoom, GridUse } from './types.js';

/** Stand-in segments by which the choices inside a group are foreseen. */
const TURNS = 64;

/**
 * The users' bytes that `place` can still find room for, were shards as small as need be.
 *
 * @param grids matter only when more than t disks are unusable: it then depends on their positions
 *   whether anything can be written
 */
export function capacityBytes(
  shape: Shape,
  disks: readonly DiskRoom[],
  grids: readonly GridUse[] = [],
): number {
  const model = disks.map((disk) => ({ ...disk }));
  const groups = limitedGroups(shape, model);
  let depthBytes = 0;

  // Each stage ends when a tier is spent. Unusable disks may then take more seats in the next.
  for (let tiers; (tiers = tiersOf(shape, groups, inBytes));) {
    const standIns = tiers[1]?.seats ?? 0;
    if (standIns > shape.t && !chooseSeating(shape, model, distinctGrids(shape, grids), 1)) break;

    const stageBytes = Math.min(...tiers.map((tier) => greatestDepth(tier, inBytes)));
    depthBytes += stageBytes;
    if (model.every((disk) => disk.usable)) break;
    for (const tier of tiers) spend(tier, stageBytes);
  }
  return depthBytes * shape.k;
}

/** Takes from each disk its part in writing the tier to this depth. */
function spend(tier: Tier, depthBytes: number): void {
  const fullBytes = greatestDepth(tier, inBytes);
  for (const group of tier.groups) {
    if (offer(group, fullBytes, inBytes) > group.limit * fullBytes) {
      spendInTurns(group, depthBytes, fullBytes);
      continue;
    }
    for (const disk of group.disks) {
      take(disk, Math.ceil(Math.min(inBytes(disk), fullBytes) * (depthBytes / fullBytes)));
    }
  }
}

/** A group that offers more than its limit lets through has a choice, and makes it as `place` does. */
function spendInTurns(group: Group, depthBytes: number, fullBytes: number): void {
  const stepBytes = Math.ceil(depthBytes / TURNS);
  for (let doneBytes = 0; doneBytes < depthBytes; doneBytes += stepBytes) {
    const isScarce = (disk: DiskRoom) => Number(inBytes(disk) < fullBytes - doneBytes);
    for (const disk of sortedBy(group.disks, isScarce, fill).slice(0, group.limit)) {
      take(disk, Math.min(stepBytes, depthBytes - doneBytes));
    }
  }
}

function take(disk: DiskRoom, bytes: number): void {
  disk.freeBytes -= bytes;
  disk.usedBytes += bytes;
}
