import { sum } from './lists.js';

/** Bytes that need room. They may be split in any way among the disks numbered in `targets`. */
export interface Demand {
  bytes: number;
  targets: readonly number[];
}

/**
 * Returns the bytes that find no room however the demands are shared out among the disks. This is a
 * maximum flow problem, solved with augmenting paths.
 */
export function shortfall(
  demands: readonly Demand[],
  roomBytes: ReadonlyMap<number, number>,
): number {
  const room = new Map(roomBytes);
  const assigned = new Map([...room.keys()].map((disk) => [disk, new Map<Demand, number>()]));

  /** Finds room for up to `maxBytes` of a demand, moving others if need be. Returns the bytes. */
  function assign(demand: Demand, maxBytes: number, tried: Set<number>): number {
    const untried = demand.targets.filter((disk) => !tried.has(disk));
    for (const disk of untried) tried.add(disk);

    const withRoom = untried.find((disk) => room.get(disk));
    for (const disk of withRoom === undefined ? untried : [withRoom]) {
      const bytes = makeRoom(disk, maxBytes, tried);
      if (bytes === 0) continue;
      const here = assigned.get(disk);
      here?.set(demand, (here.get(demand) ?? 0) + bytes);
      return bytes;
    }
    return 0;
  }

  /** Claims up to `maxBytes` on a disk, from free room or by reassigning. Returns the bytes. */
  function makeRoom(disk: number, maxBytes: number, tried: Set<number>): number {
    const freeBytes = room.get(disk) ?? 0;
    if (freeBytes > 0) {
      room.set(disk, Math.max(0, freeBytes - maxBytes));
      return Math.min(freeBytes, maxBytes);
    }
    const here = assigned.get(disk) ?? new Map<Demand, number>();
    for (const [other, heldBytes] of here) {
      const bytes = heldBytes && assign(other, Math.min(maxBytes, heldBytes), tried);
      if (bytes === 0) continue;
      here.set(other, heldBytes - bytes);
      return bytes;
    }
    return 0;
  }

  return sum(demands, (demand) => {
    let leftBytes = demand.bytes;
    for (let bytes; leftBytes > 0 && (bytes = assign(demand, leftBytes, new Set()));) {
      leftBytes -= bytes;
    }
    return leftBytes;
  });
}
