import { type Member, type PoolState, hasDiverged } from './label.js';
import type { Identity } from './identify.js';
import type { DiskState } from './state.js';

/** `found` is the number of another member that lies whole at this one's path. */
export type Classification = [state: DiskState, reason: string, found?: number];

export interface PoolIdentity {
  readonly pool: string;
  readonly state: PoolState;
}

/**
 * The state of a member, given what could be read at its path.
 * @param mountPoint the mount that its path lies under now
 */
export function classify(
  seen: Exclude<Identity, { kind: 'hung' | 'unreadable' }>,
  member: Member,
  mountPoint: string,
  { pool, state }: PoolIdentity,
): Classification {
  switch (seen.kind) {
    case 'occupied':
      return ['foreign', 'its path holds other files'];
    case 'newer':
      return ['foreign', seen.refusal.message];
    case 'empty':
      return mountPoint === member.mountPoint
        ? ['wiped', 'it was deleted or emptied']
        : ['offline', `nothing is mounted at ${member.mountPoint}`];
  }
  if (seen.pool !== pool) return ['foreign', 'its path holds a disk of another pool'];
  if (seen.label && hasDiverged(seen.label.state, state)) {
    return ['foreign', 'it has been written to apart from the other disks'];
  }
  if (seen.disk !== member.number) {
    const found = seen.label && seen.hasFolder ? seen.disk : undefined;
    return ['foreign', `its path holds disk ${seen.disk}, or a copy of it`, found];
  }
  if (!seen.label) return ['wiped', 'its label is missing or damaged'];
  if (!seen.hasFolder) return ['wiped', 'its shard files were deleted'];
  return ['online', ''];
}
