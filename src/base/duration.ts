import { MendfsError } from './errors.js';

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
