import { MendfsError } from '../../base/errors.js';
import type { Config } from '../../pool/config.js';
import type { Schedule } from '../../upkeep/caretaker.js';

export const DRIVERS = ['kernel', 'fuse-native'] as const;
export type Driver = (typeof DRIVERS)[number];

/** What can be set on the command line and in the pool's configuration alike. */
export type Settings = Config['settings'];

export const DEFAULT_SETTINGS = { rebuildAfter: '10m', scrubEvery: '30d' };

const UNIT_MS: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};

/** Reads `90s`, `10m`, `1.5h`, `30d`, `2w` or `0` as milliseconds, and `never` as null. */
export function parseDuration(text: string): number | null {
  if (text === 'never') return null;
  if (text === '0') return 0;
  const [, amount, unit = ''] = /^(\d{1,9}(?:\.\d+)?)(ms|[smhdw])$/.exec(text) ?? [];
  const unitMs = UNIT_MS[unit];
  if (unitMs !== undefined) return Math.round(Number(amount) * unitMs);
  throw new MendfsError(
    'bad-duration',
    `${JSON.stringify(text)} is not a length of time.`,
    'Give a number and a unit, such as 90s, 10m, 12h, 30d or 2w, or say never.',
  );
}

export function upkeepSchedule(settings: Settings): Schedule {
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
