import { sum } from './lists.js';

/** Bytes that may go to any of some disks, and be split among them. */
export interface Load {
  bytes: number;
  targets: readonly number[];
}

/** The bytes that find no room however the loads are shared out: a maximum flow. */
export function shortfall(loads: readonly Load[], roomBytes: ReadonlyMap<number, number>): number {
  const room = new Map(roomBytes);
  const parked = new Map([...room.keys()].map((disk) => [disk, new Map<Load, number>()]));

  /** Finds room for some bytes of a load, pushing other loads aside, and says for how many. */
  function park(load: Load, mostBytes: number, tried: Set<number>): number {
    const untried = load.targets.filter((disk) => !tried.has(disk));
    for (const disk of untried) tried.add(disk);

    const roomy = untried.find((disk) => room.get(disk));
    for (const disk of roomy === undefined ? untried : [roomy]) {
      const bytes = vacate(disk, mostBytes, tried);
      if (bytes === 0) continue;
      const here = parked.get(disk);
      here?.set(load, (here.get(load) ?? 0) + bytes);
      return bytes;
    }
    return 0;
  }

  function vacate(disk: number, mostBytes: number, tried: Set<number>): number {
    const freeBytes = room.get(disk) ?? 0;
    if (freeBytes > 0) {
      room.set(disk, Math.max(0, freeBytes - mostBytes));
      return Math.min(freeBytes, mostBytes);
    }
    const here = parked.get(disk) ?? new Map<Load, number>();
    for (const [other, heldBytes] of here) {
      const bytes = heldBytes && park(other, Math.min(mostBytes, heldBytes), tried);
      if (bytes === 0) continue;
      here.set(other, heldBytes - bytes);
      return bytes;
    }
    return 0;
  }

  return sum(loads, (load) => {
    let leftBytes = load.bytes;
    for (let bytes; leftBytes > 0 && (bytes = park(load, leftBytes, new Set()));) {
      leftBytes -= bytes;
    }
    return leftBytes;
  });
}
