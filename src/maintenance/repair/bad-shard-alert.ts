import type { Disk } from '../../disk/disk.js';
import { segmentName } from '../../store/segment.js';
import type { ShardFault } from '../../store/read-window.js';
import type { Parts } from '../parts.js';

/** So that a rotten disk does not raise an alert for each of its shards. The repairs are all logged. */
const QUIET_MS = 10 * 60_000;

const ALERTS: Partial<Record<ShardFault, 'corruption-found' | 'disk-failing'>> = {
  corrupt: 'corruption-found',
  short: 'disk-failing',
  unreadable: 'disk-failing',
};

/** Raises the alert for a bad shard, if its flaw has one. Only a failed checksum is corruption. */
export function reportBadShard(
  { clock, notify }: Parts,
  disk: Disk | undefined,
  segment: number,
  fault: ShardFault,
): void {
  const type = ALERTS[fault];
  if (!disk || !type) return;
  const { quietUntilMs } = disk.health;
  if (clock.steadyMs() < (quietUntilMs[type] ?? 0)) return;
  quietUntilMs[type] = clock.steadyMs() + QUIET_MS;
  const message = `A shard of segment ${segmentName(segment)} on ${disk.path} is ${fault}.`;
  notify({ type, level: 'warning', disk: disk.path, segment, message });
}
