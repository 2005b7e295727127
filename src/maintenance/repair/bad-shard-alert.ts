import type { Notify } from '../../base/events.js';
import type { ShardFault } from '../../store/read-window.js';
import { segmentName } from '../../store/segment.js';
import type { ShardSet } from '../../store/shard-set.js';

/** A disk raises each type of alert at most this often, however many of its shards are bad. */
const QUIET_MS = 10 * 60_000;

/** Only a failed checksum is corruption. A shard that is merely absent raises no alert. */
const ALERTS: Partial<Record<ShardFault, 'corruption-found' | 'disk-failing'>> = {
  corrupt: 'corruption-found',
  short: 'disk-failing',
  unreadable: 'disk-failing',
};

export function reportBadShard(
  notify: Notify,
  shards: ShardSet,
  position: number,
  fault: ShardFault,
) {
  const disk = shards.diskAt(position);
  const type = ALERTS[fault];
  if (!disk || !type) return;
  const { quietUntilMs } = disk.health;
  const nowMs = shards.diskSet.clock.steadyMs();
  if (nowMs < (quietUntilMs[type] ?? 0)) return;
  quietUntilMs[type] = nowMs + QUIET_MS;
  const segment = shards.segment.id;
  const message = `A shard of segment ${segmentName(segment)} on ${disk.path} is ${fault}.`;
  notify({ type, level: 'warning', disk: disk.path, segment, message });
}
