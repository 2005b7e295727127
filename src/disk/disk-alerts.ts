import type { PoolEvent } from '../base/events.js';
import type { Disk } from './disk.js';
import type { DiskEvent } from './disk-monitor.js';

/** The alert for something that has happened to a disk. */
export function alertFor({ path, state, reason, health }: Disk, event: DiskEvent): PoolEvent {
  const alert = (type: PoolEvent['type'], level: PoolEvent['level'], predicate: string) => ({
    type,
    level,
    disk: path,
    message: `Disk ${path} ${predicate}.`,
  });
  const { read, write, checksum } = health.errors;
  switch (event) {
    case 'lost':
      return alert('disk-lost', 'error', `is ${state}: ${reason}`);
    case 'back':
      return alert('disk-back', 'info', 'is back');
    case 'read-only':
      return alert(
        'disk-failing',
        'error',
        'is read-only. It is still read, and no longer written',
      );
    case 'writable':
      return alert('disk-back', 'info', 'can be written again');
    case 'failing':
      return alert(
        'disk-failing',
        'warning',
        `may be going bad: ${read} read, ${write} write and ${checksum} checksum errors, ` +
          `and ${Math.round(health.latencyMs)} ms for a read`,
      );
  }
}
