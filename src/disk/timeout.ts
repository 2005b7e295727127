import { parseDuration } from '../base/duration.js';
import { MendfsError } from '../base/errors.js';

/** Long enough for nine disks to spin up one after another, at 13 s each. */
export const DEFAULT_DISK_TIMEOUT = '2m';
const MIN_TIMEOUT_MS = 1000;
const MAX_TIMEOUT_MS = 3_600_000;

/** Reads the setting for how long an idle disk may take to wake, as milliseconds. */
export function parseDiskTimeout(text = DEFAULT_DISK_TIMEOUT): number {
  const timeoutMs = parseDuration(text);
  if (timeoutMs !== null && timeoutMs >= MIN_TIMEOUT_MS && timeoutMs <= MAX_TIMEOUT_MS) {
    return timeoutMs;
  }
  throw new MendfsError(
    'bad-duration',
    `The disk timeout must be from 1s to 1h, and ${JSON.stringify(text)} is not.`,
    `Give the longest that your disks take to wake, such as ${DEFAULT_DISK_TIMEOUT}. A dead disk stops the pool for that long.`,
  );
}
