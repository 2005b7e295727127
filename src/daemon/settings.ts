import { parseDuration } from '../base/duration.js';
import { MendfsError } from '../base/errors.js';
import { DEFAULT_DISK_TIMEOUT } from '../disk/timeout.js';
import type { Config } from '../pool/config.js';
import type { Schedule } from '../maintenance/maintenance.js';

export const DRIVERS = ['kernel', 'fuse-native'] as const;
export type Driver = (typeof DRIVERS)[number];

/** The settings that can be given both on the command line and in the pool's configuration. */
export type Settings = Config['settings'];

export const DEFAULT_SETTINGS = {
  rebuildAfter: '10m',
  scrubEvery: '30d',
  diskTimeout: DEFAULT_DISK_TIMEOUT,
};

export function maintenanceSchedule(settings: Settings): Schedule {
  const rebuildAfterMs = parseDuration(settings.rebuildAfter ?? DEFAULT_SETTINGS.rebuildAfter);
  const scrubEveryMs = parseDuration(settings.scrubEvery ?? DEFAULT_SETTINGS.scrubEvery);
  if (scrubEveryMs === 0) {
    throw new MendfsError(
      'bad-duration',
      'Scrubs need some time between them.',
      'Give a longer time, or turn them off with: --scrub-every never',
    );
  }
  return { rebuildAfterMs, scrubEveryMs };
}
