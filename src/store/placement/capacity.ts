import type { Shape } from '../../code/shape.js';
import { distinctGrids } from './grids.js';
import { limitedGroups } from './groups.js';
import { chooseSeating } from './place.js';
import { greatestDepth, inBytes, offer, type Tier, tiersOf } from './supply.js';
import type { DiskRoom, GridUse } from './types.js';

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
    const offerBytes = offer(group, fullBytes, inBytes);
    const share = Math.min(1, (group.limit * fullBytes) / offerBytes) * (depthBytes / fullBytes);
    for (const disk of group.disks) {
      disk.freeBytes -= Math.ceil(share * Math.min(inBytes(disk), fullBytes));
    }
  }
}
