import { IndexDamagedError, errorMessage } from '../../base/errors.js';
import { lossesToFatal } from '../../placement/margin.js';
import { shardBytes, union } from '../../store/segment.js';
import { type MendOptions, type Mended, mend } from './segment-repairer.js';
import type { Parts } from '../parts.js';
import type { Task } from '../task-scheduler.js';

export interface Patient {
  id: number;
  /** The disks on which its bad shards belong. */
  badDisks: number[];
  bytes: number;
  /** How many more of its shards it takes to lose data. */
  margin: number;
}

/** The segments that have shards missing, those closest to loss first and the hopeless last. */
export function triage(parts: Parts, extra = new Map<number, number[]>()): Patient[] {
  const patients: Patient[] = [];
  for (const segment of parts.index.segments.all()) {
    const { id, shape, lost } = segment;
    const bad = union(parts.store.shardsOf(segment).unavailable(), extra.get(id) ?? []);
    if (segment.blocks === 0 || (bad.length === 0 && lost.length === 0)) continue;
    const bytes = Math.max(1, bad.length) * shardBytes(segment);
    const badDisks = segment.placement.filter((_, position) => bad.includes(position));
    patients.push({ id, badDisks, bytes, margin: lossesToFatal(shape, bad) });
  }
  const urgency = ({ margin }: Patient) => margin || Number.MAX_SAFE_INTEGER;
  return patients.sort((a, b) => urgency(a) - urgency(b));
}

/** Mends a segment in a step of its own. A failure is part of the result, unless it ends all work. */
export async function tryToMend(
  parts: Parts,
  id: number,
  options: MendOptions,
  task: Task,
): Promise<Mended> {
  try {
    return await parts.workshop.step(() => mend(parts, id, options, task));
  } catch (error) {
    if (task.signal.aborted || error instanceof IndexDamagedError) throw error;
    const segment = parts.index.segments.get(id);
    const bad = union(
      segment ? parts.store.shardsOf(segment).unavailable() : [],
      options.flawed ?? [],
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
export async function mendAll(
  parts: Parts,
  patients: readonly Patient[],
  optionsFor: (id: number) => MendOptions,
  task: Task,
): Promise<Map<number, Mended>> {
  const results = new Map<number, Mended>();
  const totalBytes = patients.reduce((sum, { bytes }) => sum + bytes, 0);
  task.begin(totalBytes, 'rebuilding');
  for (const { id, bytes } of patients) {
    results.set(id, await tryToMend(parts, id, optionsFor(id), task));
    task.advance(bytes);
  }
  return results;
}
