import type { Disk } from '../disk/disk.js';
import { segmentName } from '../store/segment.js';
import type { Flaw } from '../store/window.js';
import type { Parts } from './parts.js';

/** So that a rotten disk does not raise an alert for each of its shards. The repairs are all logged. */
const QUIET_MS = 10 * 60_000;

export function reportCorruption(
  { clock, notify }: Parts,
  disk: Disk | undefined,
  segment: number,
  flaw: Flaw,
): void {
  if (!disk || clock.steadyMs() < disk.health.unreportedUntilMs) return;
  disk.health.unreportedUntilMs = clock.steadyMs() + QUIET_MS;
  const message = `A shard of segment ${segmentName(segment)} on ${disk.path} is ${flaw}.`;
  notify({ type: 'corruption-found', level: 'warning', disk: disk.path, segment, message });
}
