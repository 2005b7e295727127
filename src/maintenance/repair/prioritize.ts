import type { MetadataIndex } from '../../meta/metadata-index.js';
import { lossesToFatal } from '../../placement/margin.js';
import { shardBytes, union } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';

export interface RepairCandidate {
  id: number;
  /** The disks on which its bad shards belong. */
  badDisks: number[];
  /** How much its repair will write. */
  bytes: number;
  /** How many more of its shards it takes to lose data. Zero if data is lost already. */
  margin: number;
}

/**
 * The segments that need repair: those closest to loss first, and those beyond repair last.
 * @param alsoBad by segment, positions that are known to be bad and are not marked as missing
 */
export function prioritize(
  index: MetadataIndex,
  store: SegmentStore,
  alsoBad = new Map<number, number[]>(),
): RepairCandidate[] {
  const candidates: RepairCandidate[] = [];
  for (const segment of index.segments.all()) {
    const { id, shape, lost } = segment;
    const bad = union(store.shardsOf(segment).unavailable(), alsoBad.get(id) ?? []);
    if (segment.blocks === 0 || (bad.length === 0 && lost.length === 0)) continue;
    const bytes = Math.max(1, bad.length) * shardBytes(segment);
    const badDisks = segment.placement.filter((_, position) => bad.includes(position));
    candidates.push({ id, badDisks, bytes, margin: lossesToFatal(shape, bad) });
  }
  const rank = ({ margin }: RepairCandidate) => margin || Number.MAX_SAFE_INTEGER;
  return candidates.sort((a, b) => rank(a) - rank(b));
}
