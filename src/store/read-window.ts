import { withTimeout } from '../base/clock.js';
import { PosixError, errorMessage, present } from '../base/errors.js';
import { BLOCK_BYTES, badBlocks, rebuildBlocks } from '../code/blocks.js';
import { type Plan, type Step, planRepair } from '../code/planner.js';
import { type Cause, causeOf } from '../disk/error-cause.js';
import type { Disk } from '../disk/disk.js';
import { bufferPool } from './buffer-pool.js';
import { type Span, dataOfBlock, joinSpans } from './segment.js';
import type { ShardSet } from './shard-set.js';

/** A read that takes this long is hedged: the same data is also rebuilt from other disks. */
const HEDGE_MS = 500;
/** After that, reads avoid the slow disk for this long. */
const AVOID_MS = 10_000;

/** One shard's part of a window. */
export interface ShardBlocks {
  blocks: Buffer;
  /** Which of the blocks are not right, counted from the window's first. */
  bad: number[];
}

/**
 * Why a shard could not be used. Only `corrupt` means that it failed a checksum, and `unanswered`
 * says nothing about the shard at all: its disk was too slow, or we were short of resources.
 */
export type ShardFault = 'absent' | 'short' | 'corrupt' | 'unreadable' | 'unanswered';

const FAULT_BY_CAUSE: Partial<Record<Cause, ShardFault>> = {
  absent: 'absent',
  'no-answer': 'unanswered',
  ours: 'unanswered',
};

/**
 * The same run of blocks in each shard of a segment: the one place where shards are read, checked
 * and rebuilt. A block that has not passed its checksum never enters an XOR.
 */
export class ReadWindow {
  /** What has been read or rebuilt, by position. */
  readonly pieces = new Map<number, ShardBlocks>();
  readonly faults = new Map<number, ShardFault>();
  /** The steps that were run, each once. */
  readonly steps: Step[] = [];
  /** How many bad blocks were rebuilt, by position. */
  readonly rebuilt = new Map<number, number>();
  /** False once a block has been found that no plan can rebuild. */
  isWhole = true;
  bytesRead = 0;
  /** Set if a read failed through a fault of our own. */
  ownFailure: PosixError | undefined;
  readonly first: number;
  readonly count: number;
  readonly #loading = new Map<number, Promise<void>>();
  /** Positions that have been read, well or not. */
  readonly #tried = new Set<number>();
  #isReleased = false;

  constructor(
    readonly shards: ShardSet,
    [first, end]: Span,
    readonly uncached: boolean,
  ) {
    this.first = first;
    this.count = end - first;
  }

  /**
   * Gets the wanted pieces by the cheapest plan, and by another whenever a helper turns out to be
   * bad or late. A disk that is waking is not late. Afterwards all their blocks are right, unless the window is not whole.
   */
  async obtain(wanted: readonly number[]): Promise<void> {
    const unavailable = this.shards.unavailable();
    const { clock } = this.shards.diskSet;
    const nowMs = clock.steadyMs();
    const avoided = new Set(
      this.shards.positions().filter((at) => nowMs < (this.#disk(at)?.health.slowUntilMs ?? 0)),
    );
    for (;;) {
      const isLate = (position: number) => avoided.has(position) && !this.#tried.has(position);
      const lost = [...unavailable, ...this.faults.keys()];
      let plan = this.#plan([...lost, ...[...avoided].filter(isLate)], wanted);
      const isWithoutLate = plan.recoverable;
      if (!isWithoutLate) plan = this.#plan(lost, wanted);
      if (!plan.recoverable) return this.salvage();

      const unread = plan.reads.filter((position) => !this.#tried.has(position));
      if (unread.length === 0) return this.#run(plan.steps, 0, this.count);
      const loads = unread.map((position) => this.#load(position));
      if (!isWithoutLate) await Promise.race([...loads, ...this.#loading.values()]);
      else if (!(await withTimeout<unknown>(clock, HEDGE_MS, Promise.all(loads), false))) {
        this.#avoidSlowDisks(avoided);
      }
    }
  }

  /** A plan whose `reads` also hold the wanted positions that are not lost. */
  #plan(lost: readonly number[], wanted: readonly number[]): Plan {
    const direct = wanted.filter((position) => !lost.includes(position));
    if (direct.length === wanted.length) {
      return { recoverable: true, steps: [], reads: direct, blocked: [] };
    }
    const { segment } = this.shards;
    const group = this.#disk(present(wanted.find((each) => lost.includes(each))))?.member.group;
    const plan = planRepair(segment.shape, new Set(lost), {
      wanted,
      have: [...this.#tried].filter((position) => !lost.includes(position)),
      cost: (position) => (group && this.#disk(position)?.member.group !== group ? 2 : 1),
      turn: segment.id % 2 ** 16,
    });
    return { ...plan, reads: [...new Set([...direct, ...plan.reads])] };
  }

  #avoidSlowDisks(avoided: Set<number>): void {
    const untilMs = this.shards.diskSet.clock.steadyMs() + AVOID_MS;
    for (const position of this.#loading.keys()) {
      const disk = this.#disk(position);
      if (disk?.queue.isLikelyWaking) continue;
      avoided.add(position);
      if (disk) disk.health.slowUntilMs = untilMs;
    }
  }

  #disk(position: number): Disk | undefined {
    return this.shards.diskAt(position);
  }

  /** Reads every shard that can be reached, missing ones too, and rebuilds nothing. */
  async loadAll(): Promise<void> {
    const unread = this.shards.positions().filter((position) => !this.#tried.has(position));
    await Promise.all(unread.map((position) => this.#load(position)));
  }

  #load(position: number): Promise<void> {
    let loading = this.#loading.get(position);
    if (!loading) {
      loading = this.#read(position).then(({ fault, ...piece }) => {
        this.#loading.delete(position);
        // A late answer must not replace what was rebuilt without it.
        if (this.#isReleased || this.pieces.has(position)) return;
        this.#tried.add(position);
        this.pieces.set(position, piece);
        if (fault) this.faults.set(position, fault);
      });
      this.#loading.set(position, loading);
    }
    return loading;
  }

  async #read(
    position: number,
    from = 0,
    count = this.count,
  ): Promise<ShardBlocks & { fault?: ShardFault }> {
    const { key } = this.shards;
    const disk = this.#disk(position);
    const first = this.first + from;
    const blocks = bufferPool.take(count * BLOCK_BYTES);
    const allBad = (fault: ShardFault) => ({
      blocks: bufferPool.take(blocks.length).fill(0),
      bad: Array.from({ length: count }, (_, block) => block),
      fault,
    });
    if (!disk?.isOnline) return allBad(disk?.state === 'hung' ? 'unanswered' : 'unreadable');
    let bytes;
    try {
      const name = this.shards.nameAt(position);
      bytes = await disk.shards.read(name, blocks, first * BLOCK_BYTES, this.uncached);
    } catch (error) {
      const cause = causeOf(error);
      if (cause === 'ours') {
        const why = `mendfs lacks the file descriptors or the memory to read (${errorMessage(error)})`;
        this.ownFailure ??= new PosixError('ENOMEM', why);
      }
      return allBad(FAULT_BY_CAUSE[cause] ?? 'unreadable');
    }
    this.bytesRead += bytes;
    if (bytes < blocks.length) blocks.fill(0, bytes);
    const bad = badBlocks(key, position, first, blocks);
    if (bad.length === 0) return { blocks, bad };
    const isCorrupt = (present(bad[0]) + 1) * BLOCK_BYTES <= bytes;
    if (isCorrupt) disk.health.errors.checksum++;
    return { blocks, bad, fault: isCorrupt ? 'corrupt' : 'short' };
  }

  /** Runs steps on the blocks from `from` to `to`. */
  #run(steps: readonly Step[], from: number, to: number): void {
    const part = (piece: ShardBlocks) =>
      piece.blocks.subarray(from * BLOCK_BYTES, to * BLOCK_BYTES);
    for (const step of steps) {
      const { shard } = step;
      const known = this.pieces.get(shard);
      const target = known ?? { blocks: bufferPool.take(this.count * BLOCK_BYTES), bad: [] };
      const sources = step.from.map((position) => ({
        position,
        blocks: part(present(this.pieces.get(position))),
      }));
      rebuildBlocks(this.shards.key, shard, this.first + from, part(target), sources);
      const stillBad = target.bad.filter((block) => block < from || block >= to);
      const result = known ? target.bad.length - stillBad.length : to - from;
      this.rebuilt.set(shard, (this.rebuilt.get(shard) ?? 0) + result);
      this.pieces.set(shard, { blocks: target.blocks, bad: stillBad });
      if (!this.steps.some((done) => done.shard === shard)) this.steps.push(step);
    }
  }

  /**
   * Reads every shard, and plans for each block from the shards in which it is good. Throws, rather
   * than call a block lost, if a fault of our own kept a shard from being read.
   */
  async salvage(): Promise<void> {
    await this.loadAll();
    for (const [position, fault] of this.faults) {
      if (fault === 'unreadable' && this.count > 1) await this.#readSingly(position);
    }
    const lostByBlock = Array.from({ length: this.count }, (): number[] => []);
    for (const [position, { bad }] of this.pieces) {
      for (const block of bad) present(lostByBlock[block]).push(position);
    }
    for (let from = 0, to = 1; from < this.count; to++) {
      const lost = present(lostByBlock[from]);
      if (lostByBlock[to]?.join() === lost.join()) continue;
      this.#run(planRepair(this.shards.segment.shape, lost).steps, from, to);
      from = to;
    }
    this.isWhole = [...this.pieces.values()].every(({ bad }) => bad.length === 0);
    if (!this.isWhole && this.ownFailure) throw this.ownFailure;
  }

  /** One bad sector fails a whole read, though the blocks round it are good. */
  async #readSingly(position: number): Promise<void> {
    const piece = present(this.pieces.get(position));
    for (const block of piece.bad) {
      if (!this.#disk(position)?.isOnline) return;
      const single = await this.#read(position, block, 1);
      if (!single.fault) {
        single.blocks.copy(piece.blocks, block * BLOCK_BYTES);
        piece.bad = piece.bad.filter((each) => each !== block);
      }
      bufferPool.give(single.blocks);
    }
  }

  /** The spans of the segment's data that are in bad blocks, among the pieces at hand. */
  lostData(): Span[] {
    const { segment } = this.shards;
    return joinSpans(
      segment.shape.dataPositions.flatMap((position, dataIndex) =>
        (this.pieces.get(position)?.bad ?? []).map((block) =>
          dataOfBlock(segment, dataIndex, this.first + block),
        ),
      ),
    );
  }

  /** The pieces must not be used after this. */
  release(): void {
    this.#isReleased = true;
    for (const { blocks } of this.pieces.values()) bufferPool.give(blocks);
    this.pieces.clear();
  }
}
