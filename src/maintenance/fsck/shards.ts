import { succeeds } from '../../base/errors.js';
import { count } from '../../base/sizes.js';
import type { IndexedSegment } from '../../meta/tables/segments.js';
import { type Span, segmentName, shardBytes, union } from '../../store/segment.js';
import { type Verification, verifySegment } from '../repair/verify.js';
import { lostInodes } from '../repair/segment-repairer.js';
import type { Parts } from '../parts.js';
import { repairSegments, prioritize } from '../repair/prioritize.js';
import { checkpoint, compactSegments, deleteEmpty } from '../gc/reclaimer.js';
import { absentOrShort, durablePart, markMissing } from '../repair/missing-shards.js';
import type { Task } from '../task-scheduler.js';
import type { FsckOptions, Tally } from './report.js';

/** What is known to be wrong with one segment. */
interface Case {
  bad: number[];
  lost: readonly Span[];
  verification?: Verification;
}

/** Finds the bad shards, and repairs them if asked to. Returns the inodes that have lost data. */
export async function checkShards(
  parts: Parts,
  options: FsckOptions,
  tally: Tally,
  task: Task,
): Promise<Set<number>> {
  const { index, scheduler } = parts;
  const sizes = [...index.segments.all()].map(
    (segment) => [segment.id, segment.shape.n * shardBytes(segment)] as const,
  );
  const cases = new Map<number, Case>();
  task.begin(
    sizes.reduce((sum, [, bytes]) => sum + bytes, 0),
    'checking',
  );
  for (const [id, bytes] of sizes) {
    const found = await scheduler.step(async () => {
      const segment = index.segments.get(id);
      return segment && examine(parts, segment, options, tally, task);
    });
    if (found?.bad.length || found?.lost.length) cases.set(id, found);
    task.advance(bytes);
    task.signal.throwIfAborted();
  }
  const rotten = disksWithRot(parts, cases);
  if (options.repair) await repair(parts, cases, options, tally, task);
  else for (const { bad } of cases.values()) tally.shardsBad += bad.length;
  const corrected = tally.shardsRepaired >= tally.shardsBad;
  for (const [path, shards] of rotten) {
    tally.problems.push({
      message: `Disk ${path} has wrong bytes in ${count(shards, 'shard')}.`,
      corrected,
    });
  }
  return new Set([...cases].flatMap(([id, { lost }]) => lostInodes(parts, id, lost)));
}

/** By path, how many of a disk's shards fail their checksums. */
function disksWithRot({ index, store }: Parts, cases: Map<number, Case>): Map<string, number> {
  const counts = new Map<string, number>();
  for (const [id, { verification }] of cases) {
    const segment = index.segments.get(id);
    for (const [position, fault] of verification?.faults ?? []) {
      const path = segment && fault === 'corrupt' && store.shardsOf(segment).diskAt(position)?.path;
      if (path) counts.set(path, (counts.get(path) ?? 0) + 1);
    }
  }
  return counts;
}

async function examine(
  parts: Parts,
  known: IndexedSegment,
  options: FsckOptions,
  tally: Tally,
  task: Task,
): Promise<Case> {
  const segment = durablePart(parts, known);
  if (segment.blocks === 0) return { bad: [], lost: [] };
  let bad = union(parts.store.shardsOf(segment).unavailable(), await absentOrShort(parts, segment));
  // Which files are lost can only be told by reading, however quick the check is to be.
  if (options.quick && known.lost.length === 0 && segment.shape.decodable(bad)) {
    return { bad, lost: [] };
  }
  const verification = await verifySegment(parts, segment, task);
  tally.bytesRead += verification.bytesRead;
  // A disk may have been lost while the segment was read.
  bad = union([...bad, ...parts.store.shardsOf(segment).unavailable()], verification.faults.keys());
  if ([...verification.unanswered].some((position) => !bad.includes(position))) {
    const message = `Disks did not answer, so part of segment ${segmentName(segment.id)} was not checked.`;
    tally.problems.push({ message, corrected: false });
  }
  const culprit = verification.culprit(segment);
  if (culprit !== undefined) {
    bad = union(bad, [culprit]);
    if (options.repair) markMissing(parts, segment.id, [culprit]);
  } else if (verification.unbalanced.size > 0) {
    const message = `Lines of segment ${segmentName(segment.id)} do not XOR to zero, and no one shard explains it.`;
    tally.problems.push({ message, corrected: false });
  }
  return { bad, lost: verification.lost, verification };
}

async function repair(
  parts: Parts,
  cases: Map<number, Case>,
  { onRepair }: FsckOptions,
  tally: Tally,
  task: Task,
): Promise<void> {
  const { index, journal, scheduler } = parts;
  const always = () => true;
  const candidates = prioritize(parts, new Map([...cases].map(([id, { bad }]) => [id, bad])));
  const results = await repairSegments(
    parts,
    candidates,
    (id) => {
      const { bad, verification } = cases.get(id) ?? {};
      // An open segment may have grown since it was inspected.
      const scanResult = parts.store.isOpen(id) ? undefined : verification;
      return { faulty: bad, scanResult, mayRestore: always, maySpare: always, onRepair };
    },
    task,
  );
  for (const [id, { bad, lost, errors, bytesRead, bytesWritten }] of results) {
    cases.set(id, { bad, lost: errors.length > 0 ? (cases.get(id)?.lost ?? lost) : lost });
    tally.bytesRead += bytesRead;
    tally.bytesWritten += bytesWritten;
  }

  // What is beyond repair and in no file is got rid of: old metadata, and deleted files' bytes.
  const beyond = [...cases].filter(([, { lost }]) => lost.length > 0);
  if (beyond.some(([id]) => journal.pins(id))) await succeeds(checkpoint(parts, task));
  const disposable = beyond.filter(([id, { lost }]) => lostInodes(parts, id, lost).length === 0);
  if (disposable.length > 0) {
    await succeeds(
      compactSegments(
        parts,
        disposable.map(([id]) => id),
        task,
      ),
    );
    await succeeds(scheduler.step(() => deleteEmpty(parts)));
  }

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
