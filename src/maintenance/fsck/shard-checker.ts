import { succeeds } from '../../base/errors.js';
import { count } from '../../base/sizes.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { IndexedSegment } from '../../meta/tables/segments.js';
import { type Span, segmentName, shardBytes, union } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { Compactor } from '../gc/compactor.js';
import type { JournalTrimmer } from '../gc/journal-trimmer.js';
import type { Reclaimer } from '../gc/reclaimer.js';
import { absentOrShort } from '../repair/missing-shards.js';
import { prioritize } from '../repair/prioritize.js';
import type { SegmentRepairer } from '../repair/segment-repairer.js';
import { type Verification, verifySegment } from '../repair/verify.js';
import type { TaskStep, Task } from '../task.js';
import type { FsckOptions, Tally } from './report.js';

/** What is known to be wrong with one segment. */
interface Damage {
  bad: number[];
  lost: readonly Span[];
  verification?: Verification;
}

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  repairer: SegmentRepairer;
  trimmer: JournalTrimmer;
  compactor: Compactor;
  reclaimer: Reclaimer;
}

/** Checks the shards of every segment. */
export class ShardChecker {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Finds the bad shards, and repairs them if asked to. Returns the inodes that have lost data. */
  async check(task: Task, options: FsckOptions, tally: Tally): Promise<Set<number>> {
    const { index } = this.#deps;
    const sizes = [...index.segments.all()].map(
      (segment) => [segment.id, segment.shape.n * shardBytes(segment)] as const,
    );
    const damaged = new Map<number, Damage>();
    task.begin(
      sizes.reduce((sum, [, bytes]) => sum + bytes, 0),
      'checking',
    );
    for (const [id, bytes] of sizes) {
      const found = await task.step(async (step) => {
        const segment = index.segments.get(id);
        return segment && this.#checkSegment(step, segment, options, tally);
      });
      if (found?.bad.length || found?.lost.length) damaged.set(id, found);
      task.advance(bytes);
      task.signal.throwIfAborted();
    }
    const corruptByDisk = this.#countCorruptShards(damaged);
    if (options.repair) await this.#repair(task, damaged, options, tally);
    else for (const { bad } of damaged.values()) tally.shardsBad += bad.length;
    const corrected = tally.shardsRepaired >= tally.shardsBad;
    for (const [path, shards] of corruptByDisk) {
      const message = `Disk ${path} has wrong bytes in ${count(shards, 'shard')}.`;
      tally.problems.push({ message, corrected });
    }
    return new Set([...damaged].flatMap(([id, { lost }]) => index.extents.inodesIn(id, lost)));
  }

  /** By the path of a disk, how many of its shards fail their checksums. */
  #countCorruptShards(damaged: Map<number, Damage>): Map<string, number> {
    const { index, store } = this.#deps;
    const counts = new Map<string, number>();
    for (const [id, { verification }] of damaged) {
      const segment = index.segments.get(id);
      for (const [position, fault] of verification?.faults ?? []) {
        const path =
          segment && fault === 'corrupt' && store.shardsOf(segment).diskAt(position)?.path;
        if (path) counts.set(path, (counts.get(path) ?? 0) + 1);
      }
    }
    return counts;
  }

  async #checkSegment(
    step: TaskStep,
    known: IndexedSegment,
    options: FsckOptions,
    tally: Tally,
  ): Promise<Damage> {
    const { index, store } = this.#deps;
    const segment = store.durablePart(known);
    if (segment.blocks === 0) return { bad: [], lost: [] };
    const shards = store.shardsOf(segment);
    let bad = union(shards.unavailable(), await absentOrShort(store, segment));
    // Which files are lost can only be told by reading, however quick the check is to be.
    if (options.quick && known.lost.length === 0 && segment.shape.decodable(bad)) {
      return { bad, lost: [] };
    }
    const verification = await verifySegment(shards, step);
    tally.bytesRead += verification.bytesRead;
    // A disk may have been lost while the segment was read.
    bad = union([...bad, ...shards.unavailable()], verification.faults.keys());
    if ([...verification.unanswered].some((position) => !bad.includes(position))) {
      const message = `Disks did not answer, so part of segment ${segmentName(segment.id)} was not checked.`;
      tally.problems.push({ message, corrected: false });
    }
    const culprit = verification.culprit(segment);
    if (culprit !== undefined) {
      bad = union(bad, [culprit]);
      if (options.repair) index.change(() => index.segments.markMissing(segment.id, [culprit]));
    } else if (verification.unbalanced.size > 0) {
      const message = `Lines of segment ${segmentName(segment.id)} do not XOR to zero, and no one shard explains it.`;
      tally.problems.push({ message, corrected: false });
    }
    return { bad, lost: verification.lost, verification };
  }

  async #repair(task: Task, damaged: Map<number, Damage>, { onRepair }: FsckOptions, tally: Tally) {
    const { index, store, repairer } = this.#deps;
    const always = () => true;
    const candidates = prioritize(
      index,
      store,
      new Map([...damaged].map(([id, { bad }]) => [id, bad])),
    );
    const results = await repairer.repairAll(task, candidates, (id) => {
      const { bad, verification } = damaged.get(id) ?? {};
      // An open segment may have grown since it was verified.
      const scanResult = store.isOpen(id) ? undefined : verification;
      return { faulty: bad, scanResult, mayRestore: always, maySpare: always, onRepair };
    });
    for (const [id, { bad, lost, errors, bytesRead, bytesWritten }] of results) {
      damaged.set(id, { bad, lost: errors.length > 0 ? (damaged.get(id)?.lost ?? lost) : lost });
      tally.bytesRead += bytesRead;
      tally.bytesWritten += bytesWritten;
    }
    await this.#dropUnusedLosses(task, damaged);

    const errors = new Set<string>();
    for (const [id, result] of results) {
      const isGone = !index.segments.get(id);
      tally.shardsBad += result.bad.length;
      tally.shardsRepaired += isGone ? result.bad.length : result.repaired.length;
      if (!isGone) result.errors.forEach((error) => errors.add(error));
    }
    for (const error of errors) {
      tally.problems.push({ message: `A repair failed: ${error}.`, corrected: false });
    }
  }

  /** Gets rid of what is beyond repair and in no file: old metadata, and deleted files' bytes. */
  async #dropUnusedLosses(task: Task, damaged: Map<number, Damage>): Promise<void> {
    const { index, trimmer, compactor, reclaimer } = this.#deps;
    const withLosses = [...damaged].filter(([, { lost }]) => lost.length > 0);
    if (withLosses.some(([id]) => trimmer.pins(id))) await succeeds(trimmer.checkpoint(task));
    const unused = withLosses.flatMap(([id, { lost }]) =>
      index.extents.inodesIn(id, lost).length ? [] : id,
    );
    if (unused.length === 0) return;
    await succeeds(compactor.compact(task, unused));
    await succeeds(task.step((step) => reclaimer.deleteEmptySegments(step)));
  }
}
