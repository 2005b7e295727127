import { IndexDamagedError, errorMessage } from '../../base/errors.js';
import { lossesToFatal } from '../../placement/margin.js';
import { shardBytes, union } from '../../store/segment.js';
import { type RepairOptions, type RepairResult, repairSegment } from './segment-repairer.js';
import type { Parts } from '../parts.js';
import type { Task } from '../task-scheduler.js';

export interface RepairCandidate {
  id: number;
  /** The disks on which its bad shards belong. */
  badDisks: number[];
  bytes: number;
  /** How many more of its shards it takes to lose data. */
  margin: number;
}

/** The segments that have shards missing, those closest to loss first and the hopeless last. */
export function prioritize(parts: Parts, extra = new Map<number, number[]>()): RepairCandidate[] {
  const candidates: RepairCandidate[] = [];
  for (const segment of parts.index.segments.all()) {
    const { id, shape, lost } = segment;
    const bad = union(parts.store.shardsOf(segment).unavailable(), extra.get(id) ?? []);
    if (segment.blocks === 0 || (bad.length === 0 && lost.length === 0)) continue;
    const bytes = Math.max(1, bad.length) * shardBytes(segment);
    const badDisks = segment.placement.filter((_, position) => bad.includes(position));
    candidates.push({ id, badDisks, bytes, margin: lossesToFatal(shape, bad) });
  }
  const urgency = ({ margin }: RepairCandidate) => margin || Number.MAX_SAFE_INTEGER;
  return candidates.sort((a, b) => urgency(a) - urgency(b));
}

/** Mends a segment in a step of its own. A failure is part of the result, unless it ends all work. */
export async function tryRepairSegment(
  parts: Parts,
  id: number,
  options: RepairOptions,
  task: Task,
): Promise<RepairResult> {
  try {
    return await parts.scheduler.step(() => repairSegment(parts, id, options, task));
  } catch (error) {
    if (task.signal.aborted || error instanceof IndexDamagedError) throw error;
    const segment = parts.index.segments.get(id);
    const bad = union(
      segment ? parts.store.shardsOf(segment).unavailable() : [],
      options.faulty ?? [],
    );
    return {
      bad,
      repaired: [],
      lost: [],
      bytesRead: 0,
      bytesWritten: 0,
      errors: [errorMessage(error)],
    };
  }
}

/** Mends segments in the order given. */
export async function repairSegments(
  parts: Parts,
  candidates: readonly RepairCandidate[],
  optionsFor: (id: number) => RepairOptions,
  task: Task,
): Promise<Map<number, RepairResult>> {
  const results = new Map<number, RepairResult>();
  const totalBytes = candidates.reduce((sum, { bytes }) => sum + bytes, 0);
  task.begin(totalBytes, 'rebuilding');
  for (const { id, bytes } of candidates) {
    results.set(id, await tryRepairSegment(parts, id, optionsFor(id), task));
    task.advance(bytes);
  }
  return results;
}
