import type { Shape } from '../code/shape.js';
import { distinctGrids } from './grids.js';
import { type Group, groupsWithLimits } from './groups.js';
import { sortedBy } from './lists.js';
import { chooseAssignment } from './place.js';
import { utilization } from './select.js';
import { type CandidateSet, candidateSets, groupSurplus, maxDepth, roomInBytes } from './supply.js';
import type { DiskRoom, GridUse } from './types.js';

/** Stand-in segments by which the choices inside a group are foreseen. */
const SIMULATED_SEGMENTS = 64;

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
  const copies = disks.map((disk) => ({ ...disk }));
  const groups = groupsWithLimits(shape, copies);
  let depthBytes = 0;

  // Each stage ends when a tier is spent. Unusable disks may then take more seats in the next.
  for (let sets; (sets = candidateSets(shape, groups, roomInBytes));) {
    const unusableShards = sets[1]?.shardCount ?? 0;
    if (
      unusableShards > shape.t &&
      !chooseAssignment(shape, copies, distinctGrids(shape, grids), 1)
    )
      break;

    const stageBytes = Math.min(...sets.map((candidates) => maxDepth(candidates, roomInBytes)));
    depthBytes += stageBytes;
    if (copies.every((disk) => disk.usable)) break;
    for (const candidates of sets) simulateWrites(candidates, stageBytes);
  }
  return depthBytes * shape.k;
}

/** Takes from each disk its part in writing the tier to this depth. */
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

/** A group that offers more than its limit lets through has a choice, and makes it as `place` does. */
function simulateSelection(group: Group, depthBytes: number, fullBytes: number): void {
  const stepBytes = Math.ceil(depthBytes / SIMULATED_SEGMENTS);
  for (let doneBytes = 0; doneBytes < depthBytes; doneBytes += stepBytes) {
    const isScarce = (disk: DiskRoom) => Number(roomInBytes(disk) < fullBytes - doneBytes);
    for (const disk of sortedBy(group.disks, isScarce, utilization).slice(0, group.limit)) {
      charge(disk, Math.min(stepBytes, depthBytes - doneBytes));
    }
  }
}

function charge(disk: DiskRoom, bytes: number): void {
  disk.freeBytes -= bytes;
  disk.usedBytes += bytes;
}
