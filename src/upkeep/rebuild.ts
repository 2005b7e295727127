import { IndexDamagedError, errorMessage } from '../base/errors.js';
import { lossesToFatal } from '../store/placement/margin.js';
import { shardBytes } from '../store/segment.js';
import { type MendOptions, type Mended, mend } from './mend.js';
import type { Parts } from './parts.js';
import type { Task } from './workshop.js';

export interface Patient {
  id: number;
  /** The positions known to be bad. */
  bad: number[];
  bytes: number;
  /** How many more of its shards it takes to lose data. */
  margin: number;
}

/** The segments that have shards missing, those closest to loss first and the hopeless last. */
export function triage(parts: Parts, extra = new Map<number, number[]>()): Patient[] {
  const patients: Patient[] = [];
  for (const segment of parts.index.segments.all()) {
    const { id, shape, lost } = segment;
    const bad = [
      ...new Set([...parts.store.shardsOf(segment).unavailable(), ...(extra.get(id) ?? [])]),
    ];
    if (segment.blocks === 0 || (bad.length === 0 && lost.length === 0)) continue;
    const bytes = Math.max(1, bad.length) * shardBytes(segment);
    patients.push({ id, bad, bytes, margin: lossesToFatal(shape, bad) });
  }
  const urgency = ({ margin }: Patient) => margin || Number.MAX_SAFE_INTEGER;
  return patients.sort((a, b) => urgency(a) - urgency(b));
}

/** Mends segments in the order given. One that fails does not keep the others waiting. */
export async function mendAll(
  parts: Parts,
  patients: readonly Patient[],
  optionsFor: (patient: Patient) => MendOptions,
  task: Task,
): Promise<Map<number, Mended>> {
  const results = new Map<number, Mended>();
  task.begin(
    patients.reduce((sum, { bytes }) => sum + bytes, 0),
    'rebuilding',
  );
  for (const patient of patients) {
    const { id, bad, bytes } = patient;
    const mended = await parts.workshop
      .step(() => mend(parts, id, optionsFor(patient), task))
      .catch((error: unknown): Mended => {
        if (task.signal.aborted || error instanceof IndexDamagedError) throw error;
        const errors = [errorMessage(error)];
        return { bad, repaired: [], lost: [], bytesRead: 0, bytesWritten: 0, errors };
      });
    results.set(id, mended);
    task.advance(bytes);
  }
  return results;
}
