import type { Shape } from '../code/shape.js';
import { distinctGrids } from './grids.js';
import { type Group, groupsWithLimits } from './groups.js';
import { sortedBy } from './lists.js';
import { chooseAssignment } from './place.js';
import { utilization } from './select.js';
import { type CandidateSet, candidateSets, groupSurplus, maxDepth, roomInBytes } from './supply.js';
import type { DiskCapacity, GridUse } from './types.js';

/** `simulateSelection` divides the bytes to be written into this many segments. */
const SIMULATED_SEGMENTS = 64;

/**
 * The bytes of user data that `place` can still find room for, if shards could be of any size.
 *
 * @param grids matter only when more than t shards would go to unusable disks. Their positions then
 *   decide whether anything can be written.
 */
export function capacityBytes(
  shape: Shape,
  disks: readonly DiskCapacity[],
  grids: readonly GridUse[] = [],
): number {
  const copies = disks.map((disk) => ({ ...disk }));
  const groups = groupsWithLimits(shape, copies);
  let depthBytes = 0;

  // Each stage writes until one candidate set is full. Unusable disks may then take more shards of
  // each stripe in the next stage.
  for (let sets; (sets = candidateSets(shape, groups, roomInBytes));) {
    const unusableShards = sets[1]?.shardCount ?? 0;
    if (
      unusableShards > shape.t &&
      !chooseAssignment(shape, copies, distinctGrids(shape, grids), 1)
    ) {
      break;
    }

    const stageBytes = Math.min(...sets.map((candidates) => maxDepth(candidates, roomInBytes)));
    depthBytes += stageBytes;
    if (copies.every((disk) => disk.usable)) break;
    for (const candidates of sets) simulateWrites(candidates, stageBytes);
  }
  return depthBytes * shape.k;
}

/** Charges each disk of the set its share of writing `depthBytes` to each position. */
function simulateWrites(candidates: CandidateSet, depthBytes: number): void {
  const fullBytes = maxDepth(candidates, roomInBytes);
  for (const group of candidates.groups) {
    if (groupSurplus(group, fullBytes, roomInBytes) > 0) {
      simulateSelection(group, depthBytes, fullBytes);
      continue;
    }
    for (const disk of group.disks) {
      charge(disk, Math.ceil(Math.min(roomInBytes(disk), fullBytes) * (depthBytes / fullBytes)));
    }
  }
}

/**
 * Charges a group that has more room than its limit lets it use. Which of its disks fill first
 * depends on what `place` selects, so this selects in the same order, segment by segment.
 */
function simulateSelection(group: Group, depthBytes: number, fullBytes: number): void {
  const stepBytes = Math.ceil(depthBytes / SIMULATED_SEGMENTS);
  for (let doneBytes = 0; doneBytes < depthBytes; doneBytes += stepBytes) {
    const isScarce = (disk: DiskCapacity) => Number(roomInBytes(disk) < fullBytes - doneBytes);
    for (const disk of sortedBy(group.disks, isScarce, utilization).slice(0, group.limit)) {
      charge(disk, Math.min(stepBytes, depthBytes - doneBytes));
    }
  }
}

function charge(disk: DiskCapacity, bytes: number): void {
  disk.freeBytes -= bytes;
  disk.usedBytes += bytes;
}
