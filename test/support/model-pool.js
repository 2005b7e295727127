// A model pool with no real disks or data. It calls the placement functions as the store does.
import assert from 'node:assert/strict';
import { Shape } from '../../dist/code/shape.js';
import { capacityBytes } from '../../dist/placement/capacity.js';
import { place } from '../../dist/placement/place.js';
import { planRebalance } from '../../dist/placement/rebalance.js';
import { chooseSpare } from '../../dist/placement/spare.js';
import { fc } from './property.js';

export const SHARD_BYTES = 2 ** 20;

export const range = (length) => [...Array(length).keys()];
export const total = (values) => values.reduce((sum, value) => sum + value, 0);

export class ModelPool {
  disks = [];
  /** The sizes of the segments, by placement. */
  #uses = new Map();
  #turn = 0;
  #nextNumber = 0;

  /** @param sizes the size of each disk, in full shards */
  constructor(shapeName, sizes, groups = []) {
    this.shape = Shape.parse(shapeName);
    sizes.forEach((size, index) => this.add(size, groups[index]));
  }

  add(size, group = null) {
    const number = this.#nextNumber++;
    this.disks.push({ number, freeBytes: size * SHARD_BYTES, usedBytes: 0, group, usable: true });
    return number;
  }

  disk(number) {
    return this.disks.find((disk) => disk.number === number);
  }

  get grids() {
    const { shape } = this;
    return [...this.#uses.values()].map(({ placement, sizes }) => ({
      shape,
      placement,
      missing: [],
      segments: sizes.length,
      shardBytes: total(sizes),
    }));
  }

  capacityBytes() {
    return capacityBytes(this.shape, this.disks, this.grids);
  }

  /** Writes a segment, which grows to `bytes` on each disk. Undefined when there is no room. */
  write(bytes = SHARD_BYTES) {
    const placement = place(this.shape, this.disks, this.grids, this.#turn++, SHARD_BYTES);
    if (!placement) return undefined;
    assert.equal(new Set(placement).size, this.shape.n, 'no disk stands twice');
    assert.ok(placement.every((number) => this.disk(number).freeBytes >= SHARD_BYTES));
    assert.ok(this.shape.decodable(this.positions(placement, (disk) => !disk.usable)));
    for (const number of placement) this.#charge(number, bytes);
    this.#use(placement).sizes.push(bytes);
    return placement;
  }

  /** Writes until the pool is full, and returns the users' bytes written. */
  fill(nextBytes = () => SHARD_BYTES) {
    let written = 0;
    for (let bytes; this.write((bytes = nextBytes()));) written += bytes * this.shape.k;
    return written;
  }

  /** Deletes a segment. Any whole number picks one. */
  delete(pick) {
    const segments = [...this.#uses.values()].flatMap((use) => use.sizes.map(() => use));
    const { placement, sizes } = segments[pick % segments.length];
    const bytes = sizes.pop();
    for (const number of placement) this.#charge(number, -bytes);
    if (sizes.length === 0) this.#uses.delete(placement.join());
  }

  /** Moves a disk's shards to spare room, and returns the bytes that found none. */
  drain(number, { isLeaving = true } = {}) {
    if (isLeaving) this.disks = this.disks.filter((disk) => disk.number !== number);
    let strandedBytes = 0;
    for (const { placement, sizes } of [...this.#uses.values()]) {
      const position = placement.indexOf(number);
      for (const bytes of position < 0 ? [] : sizes.toReversed()) {
        const to = chooseSpare(this.shape, placement, position, this.disks, this.grids, bytes);
        if (to === undefined) strandedBytes += bytes;
        else this.#move(placement, position, to, bytes);
      }
    }
    return strandedBytes;
  }

  /** Carries out a plan, and returns the bytes moved. */
  rebalance() {
    let movedBytes = 0;
    for (const move of planRebalance(this.shape, this.disks, this.grids)) {
      const { sizes } = this.#uses.get(move.placement.join());
      for (let left = move.shardBytes; left > sizes.at(-1) / 2;) {
        const bytes = sizes.at(-1);
        this.#move(move.placement, move.position, move.to, bytes);
        left -= bytes;
        movedBytes += bytes;
      }
    }
    return movedBytes;
  }

  positions(placement, test) {
    return range(this.shape.n).filter((position) => test(this.disk(placement[position])));
  }

  /** Placements are of one grid when their lines lie on the same disks. */
  countGrids() {
    const linesOf = ({ placement }) =>
      this.shape.lines.map((line) => String(line.map((at) => placement[at]).sort())).sort();
    return new Set(this.grids.map((use) => linesOf(use).join(' '))).size;
  }

  #move(placement, position, to, bytes) {
    const target = this.disk(to);
    assert.ok(target.usable && target.freeBytes >= bytes && !placement.includes(to));
    const { sizes } = this.#use(placement);
    sizes.splice(sizes.lastIndexOf(bytes), 1);
    if (sizes.length === 0) this.#uses.delete(placement.join());
    this.#use(placement.with(position, to)).sizes.push(bytes);
    this.#charge(placement[position], -bytes);
    this.#charge(to, bytes);
  }

  #charge(number, bytes) {
    const disk = this.disk(number);
    if (!disk) return;
    disk.freeBytes -= bytes;
    disk.usedBytes += bytes;
  }

  #use(placement) {
    const key = placement.join();
    if (!this.#uses.has(key)) this.#uses.set(key, { placement, sizes: [] });
    return this.#uses.get(key);
  }
}

/** Lists the group of each disk, for `count` groups of `size` disks each. */
export const inGroups = (count, size) =>
  range(count * size).map((disk) => `host${Math.floor(disk / size)}`);

export const equalDisks = (count, size = 128) => Array(count).fill(size);

/** Generates pools with up to 8 more disks than shards, whose sizes differ by up to four times. */
export function arbitraryPool({ grouped = false, leastExtra = 0, smallest = 128 } = {}) {
  return fc
    .record({
      shape: fc.constantFrom('3', '5', '2x3', '3x3', '3x3', '3x4'),
      extra: fc.integer({ min: leastExtra, max: 8 }),
      groupCount: grouped ? fc.integer({ min: 2, max: 6 }) : fc.constant(0),
    })
    .chain(({ shape, extra, groupCount }) => {
      const length = Shape.parse(shape).n + extra;
      const each = (item) => fc.array(fc.noBias(item), { minLength: length, maxLength: length });
      return fc.record({
        shape: fc.constant(shape),
        sizes: each(fc.integer({ min: smallest, max: 4 * smallest })),
        groups: each(fc.constantFrom(...inGroups(groupCount, 1), null)),
      });
    });
}

/**
 * Rates the loss of a group for a placement: 0 if it loses data, 1 if it is survived, and 2 if the
 * loss of any one more disk is survived as well.
 */
export function groupSafety(pool, placement, group) {
  const lost = pool.positions(placement, (disk) => disk?.group === group);
  if (!pool.shape.decodable(lost)) return 0;
  return range(pool.shape.n).every((more) => pool.shape.decodable([...lost, more])) ? 2 : 1;
}
