import { IndexDamagedError, errorMessage, present } from '../../base/errors.js';
import type { Notify, PoolEvent } from '../../base/events.js';
import type { Committer } from '../../commit/committer.js';
import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { type Rewritten, type ScanResult, isWorthKeeping } from '../../store/rewrite.js';
import {
  type Segment,
  type Span,
  joinSpans,
  segmentName,
  shardBytes,
  union,
} from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { TaskStep, Task } from '../task.js';
import type { DiskRestorer } from './disk-restorer.js';
import { absentOrShort } from './missing-shards.js';
import type { RepairCandidate } from './prioritize.js';
import type { ShardMover } from './shard-mover.js';
import { verifySegment } from './verify.js';

/** The index keeps at most this many spans of a segment's lost data, joining neighbours to fit. */
const MAX_LOST_SPANS = 64;

export interface RepairOptions {
  /** Positions that were seen to be bad, besides those that are marked or on lost disks. */
  faulty?: Iterable<number>;
  /** From reading the whole segment just now. */
  scanResult?: ScanResult;
  /** Whether a wiped disk may be made again. By default it may not. */
  mayRestore?: (disk: Disk) => boolean;
  /** Whether the shards of a disk that cannot take them may go to another. By default they may not. */
  maySpare?: (disk: Disk | undefined) => boolean;
  onRepair?: (event: PoolEvent) => void;
}

export class RepairResult {
  /** The positions of the shards that were bad. */
  bad: number[] = [];
  /** Those of `bad` that are now whole. */
  repaired: number[] = [];
  /** The data that is beyond repair. */
  lost: Span[] = [];
  bytesRead = 0;
  bytesWritten = 0;
  errors: string[] = [];
}

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  mover: ShardMover;
  restorer: DiskRestorer;
  notify: Notify;
}

/** Repairs one segment at a time. Reads, rebuilds, scrubs and fsck all repair through this. */
export class SegmentRepairer {
  /** Since the pool was opened. */
  shardsRepaired = 0;
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Repairs segments in the order given. */
  async repairAll(
    task: Task,
    candidates: readonly RepairCandidate[],
    optionsFor: (id: number) => RepairOptions,
  ): Promise<Map<number, RepairResult>> {
    const results = new Map<number, RepairResult>();
    task.begin(
      candidates.reduce((sum, { bytes }) => sum + bytes, 0),
      'rebuilding',
    );
    for (const { id, bytes } of candidates) {
      results.set(id, await this.tryRepair(task, id, optionsFor(id)));
      task.advance(bytes);
    }
    return results;
  }

  /** Repairs a segment in a step of its own. A failure goes into the result, unless it ends all work. */
  async tryRepair(task: Task, id: number, options: RepairOptions): Promise<RepairResult> {
    const { index, store } = this.#deps;
    try {
      return await task.step((step) => this.repair(step, id, options));
    } catch (error) {
      if (task.signal.aborted || error instanceof IndexDamagedError) throw error;
      const segment = index.segments.get(id);
      const unavailable = segment ? store.shardsOf(segment).unavailable() : [];
      const bad = union(unavailable, options.faulty ?? []);
      return Object.assign(new RepairResult(), { bad, errors: [errorMessage(error)] });
    }
  }

  /** Writes back every bad shard of a segment that has a disk to go to. */
  async repair(step: TaskStep, id: number, options: RepairOptions): Promise<RepairResult> {
    const { index, store, committer } = this.#deps;
    const result = new RepairResult();
    await this.#restoreDisks(step, id, options, result);
    if (store.isOpen(id)) await committer.closeSegments();
    const known = index.segments.get(id);
    if (!known || store.isOpen(id) || known.blocks === 0) return result;

    // Find every bad shard. A read sees only the shards that it needs.
    const absent = await absentOrShort(store, known);
    index.change(() => index.segments.markMissing(id, absent));
    const segment = present(index.segments.get(id));
    result.bad = union(store.shardsOf(segment).unavailable(), options.faulty ?? []);
    let scan = options.scanResult;
    if (!scan && (segment.lost.length > 0 || !segment.shape.decodable(result.bad))) {
      // Some data may be beyond repair, so read first: writing might gain nothing.
      scan = await verifySegment(store.shardsOf(segment), step);
      result.bytesRead += scan.bytesRead;
    }
    result.bad = union(result.bad, scan?.faults.keys() ?? []);

    const worthRewriting = result.bad.filter((position) => !scan || isWorthKeeping(scan, position));
    const rewriteScan = await this.#rewrite(step, id, worthRewriting, options, result);
    scan ??= rewriteScan;

    // Record what is still wrong.
    result.lost = scan?.lost ?? [];
    if (scan?.isConclusive !== false) this.#recordLost(id, result.lost);
    else result.errors.push('a disk did not answer');
    // A shard that is beyond repair in part is not marked, as its good blocks are still needed.
    const unrepaired = union(options.faulty ?? [], scan?.faults.keys() ?? []).filter(
      (position) =>
        !result.repaired.includes(position) &&
        !scan?.beyondRepair.has(position) &&
        store.shardsOf(segment).diskAt(position)?.isOnline,
    );
    index.change(() => index.segments.markMissing(id, unrepaired));
    return result;
  }

  async #restoreDisks(step: TaskStep, id: number, options: RepairOptions, result: RepairResult) {
    const { index, store, restorer } = this.#deps;
    for (const number of index.segments.get(id)?.placement ?? []) {
      const disk = store.diskSet.get(number);
      if (disk?.state !== 'wiped' || !options.mayRestore?.(disk)) continue;
      await restorer.restore(step, disk).catch((error) => result.errors.push(errorMessage(error)));
    }
  }

  /**
   * A shard that its own disk refuses, as at a quota, gets a second try on another disk.
   * @returns what the first pass over the segment saw, if there was one
   */
  async #rewrite(
    step: TaskStep,
    id: number,
    bad: number[],
    options: RepairOptions,
    result: RepairResult,
  ) {
    let scan: ScanResult | undefined;
    let positions = bad;
    for (const mayStay of [true, false]) {
      const segment = present(this.#deps.index.segments.get(id));
      const targets = this.#chooseTargets(segment, positions, options, mayStay);
      if (targets.size === 0) break;
      const rewritten = await this.#deps.mover.move(step, segment, targets);
      const { written, errors, scanResult } = rewritten;
      result.repaired.push(...written.filter((at) => !scanResult.beyondRepair.has(at)));
      result.bytesRead += scanResult.bytesRead;
      result.bytesWritten += written.length * shardBytes(segment);
      result.errors.push(...[...errors.values()].map(errorMessage));
      if (!mayStay && written.length === positions.length) result.errors = [];
      if (written.length > 0) this.#report(segment, rewritten, options);
      scan ??= scanResult;
      positions = [...errors.keys()];
    }
    return scan;
  }

  /** @param mayStay whether a shard may be written on the disk that it is on now */
  #chooseTargets(segment: Segment, positions: number[], options: RepairOptions, mayStay: boolean) {
    const { store, mover } = this.#deps;
    const targets = new Map<number, Disk>();
    const rooms = store.space.rooms();
    const placement = [...segment.placement];
    for (const position of positions) {
      const own = store.diskSet.get(present(placement[position]));
      const room = rooms.find(({ number }) => number === own?.number);
      const fits = mayStay && own?.isWritable && (room?.realFreeBytes ?? 0) >= shardBytes(segment);
      const wantsSpare = !(fits && room?.usable) && options.maySpare?.(own);
      const spare = wantsSpare ? mover.spareFor({ ...segment, placement }, position) : undefined;
      const target = spare ?? (fits ? own : undefined);
      if (!target) continue;
      targets.set(position, target);
      placement[position] = target.number;
    }
    return targets;
  }

  #report({ id, shape }: Segment, { written, scanResult }: Rewritten, options: RepairOptions) {
    const order = written.map((position) => shape.coordinates(position).join('.'));
    const event: PoolEvent = {
      type: 'segment-repaired',
      level: 'info',
      segment: id,
      message: `Repaired segment ${segmentName(id)}: wrote back ${order.join(', then ')}.`,
      steps: scanResult.steps.map(({ shard, from }) => ({
        shard: shape.coordinates(shard),
        from: from.map((position) => shape.coordinates(position)),
      })),
    };
    this.shardsRepaired += written.length;
    this.#deps.notify(event);
    options.onRepair?.(event);
  }

  #recordLost(id: number, spans: Span[]): void {
    const { index, notify } = this.#deps;
    let lost = spans;
    for (let gap = 4096; lost.length > MAX_LOST_SPANS; gap *= 2) lost = joinSpans(lost, gap);
    const segment = index.segments.get(id);
    if (!segment || JSON.stringify(segment.lost) === JSON.stringify(lost)) return;
    index.change(() => index.segments.put({ ...segment, lost }));
    if (index.extents.inodesIn(id, spans).length === 0) return;
    const message = `Part of segment ${segmentName(id)} is beyond repair. fsck names the files.`;
    notify({ type: 'data-lost', level: 'error', segment: id, message });
  }
}
