import { MendfsError, errorMessage } from '../base/errors.js';

/** The error that refuses an unmount, because uncommitted changes would be lost with the daemon. */
export function commitFailed(cause: unknown): MendfsError {
  return new MendfsError(
    'commit-failed',
    `The last changes cannot be written (${errorMessage(cause)}), so the pool stays mounted.`,
    'Bring disks back or free room on them, and try again. To give the changes up, add --force.',
  );
}
