/** Chooses the disks that take over the shards of a dead or leaving disk, called the source. */
import { present } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import { gridKey } from './grids.js';
import { localLines, MoveRules, positionsByGroup, Risk } from './groups.js';
import { partitionBy, sortedBy, sum } from './lists.js';
import { type Demand, shortfall } from './max-flow.js';
import { roomInBytes } from './supply.js';
import type { DiskCapacity, GridUse, Placement } from './types.js';

/**
 * Chooses the disk to take the shard at `position`. It is usable, has room and is not in the
 * placement. Among such disks, the first aim is to leave room for the source's other shards, the
 * second is safety from the loss of a group, and the third is to keep the grids few.
 *
 * A leaving disk's shards stay within the groups' limits. A dead disk (one that is in `disks` and
 * not usable) has lost its shards already, so a group may exceed its limit to take them, as long as
 * the loss of that group stays survivable.
 */
export function chooseSpare(
  shape: Shape,
  placement: Placement,
  position: number,
  disks: readonly DiskCapacity[],
  grids: readonly GridUse[],
  shardBytes: number,
): number | undefined {
  const drain = new Drain(disks, present(placement[position]));
  const { rules } = drain;
  const known = new Set(grids.map((use) => gridKey(use.shape, use.placement)));
  const assignment = rules.assignment(placement);

  const candidates = drain
    .targets(shape, placement)
    .filter((disk) => roomInBytes(disk) >= Math.max(1, shardBytes))
    .map((disk) => ({
      disk,
      ...rules.effect(shape, placement, position, disk),
      lines: localLines(shape, positionsByGroup(assignment.with(position, disk))),
      isNewGrid: !known.has(gridKey(shape, placement.with(position, disk.number))),
    }));
  const ranked = sortedBy(
    candidates,
    ({ newRisk }) => newRisk,
    ({ isOverLimit }) => Number(isOverLimit),
    ({ lines }) => -lines,
    ({ isNewGrid }) => Number(isNewGrid),
    ({ disk }) => -disk.freeBytes,
    ({ disk }) => disk.number,
  ).map(({ disk }) => disk);
  if (ranked.length <= 1) return ranked[0]?.number;

  const demands = drain.demands(grids);
  const own = demands.get(gridKey(shape, placement));
  if (!own) return ranked[0]?.number;

  // Take the best disk that does not use up room which the source's other shards need.
  const room = drain.room(grids);
  const shortfallBytes = shortfall([...demands.values()], room);
  own.bytes = Math.max(0, own.bytes - shardBytes);
  const addsNoShortfall = (disk: DiskCapacity) => {
    const leftBytes = Math.max(0, present(room.get(disk.number)) - shardBytes);
    const roomAfter = new Map(room).set(disk.number, leftBytes);
    return shortfall([...demands.values()], roomAfter) <= shortfallBytes;
  };
  return (ranked.find(addsNoShortfall) ?? ranked[0])?.number;
}

/**
 * The bytes on a leaving disk for which `chooseSpare` would find no room: 0 when all of them fit.
 * Shards are taken to be of their mean size. The leaving disk may be in `disks` or not.
 */
export function drainShortfall(
  disks: readonly DiskCapacity[],
  grids: readonly GridUse[],
  leavingNumber: number,
): number {
  const staying = disks.filter((disk) => disk.number !== leavingNumber);
  const drain = new Drain(staying, leavingNumber);
  return shortfall([...drain.demands(grids).values()], drain.room(grids));
}

/** Works out what must move off one source disk, and where it may go. */
class Drain {
  readonly rules: MoveRules;
  readonly #source: number;
  readonly #isDead: boolean;
  readonly #usableDisks: readonly DiskCapacity[];

  constructor(disks: readonly DiskCapacity[], source: number) {
    this.#source = source;
    this.#isDead = disks.some((disk) => disk.number === source && !disk.usable);
    const members = this.#isDead ? disks : disks.filter((disk) => disk.number !== source);
    this.rules = new MoveRules(members);
    this.#usableDisks = members.filter((disk) => disk.usable);
  }

  /** Lists the disks that may take the source's shard of this placement, if they have room. */
  targets(shape: Shape, placement: Placement): DiskCapacity[] {
    const position = placement.indexOf(this.#source);
    const outside = this.#usableDisks.filter((disk) => !placement.includes(disk.number));
    const isAllowed = (disk: DiskCapacity) => {
      const { isOverLimit, newRisk } = this.rules.effect(shape, placement, position, disk);
      return !isOverLimit || (this.#isDead && newRisk !== Risk.fatal);
    };
    return outside.filter(isAllowed);
  }

  /** For each grid, gives the bytes that the source holds and the disks that may take them. */
  demands(grids: readonly GridUse[]): Map<string, Demand> {
    const keyOf = (use: GridUse) => gridKey(use.shape, use.placement);
    return new Map(
      partitionBy(this.#usesOfSource(grids), keyOf).map((uses) => {
        const first = present(uses[0]);
        const targets = this.targets(first.shape, first.placement).map((disk) => disk.number);
        return [keyOf(first), { bytes: sum(uses, (use) => use.shardBytes), targets }];
      }),
    );
  }

  /** Gives each disk's room in bytes, rounded down to whole shards of the source's mean size. */
  room(grids: readonly GridUse[]): Map<number, number> {
    const usesOfSource = this.#usesOfSource(grids);
    const meanBytes =
      sum(usesOfSource, (use) => use.shardBytes) / sum(usesOfSource, (use) => use.segments) || 1;
    const wholeBytes = (disk: DiskCapacity) =>
      Math.round(Math.floor((roomInBytes(disk) + 0.5) / meanBytes) * meanBytes);
    return new Map(this.#usableDisks.map((disk) => [disk.number, wholeBytes(disk)]));
  }

  #usesOfSource(grids: readonly GridUse[]): GridUse[] {
    return grids.filter((use) => use.segments > 0 && use.placement.includes(this.#source));
  }
}
