import { MendfsError, errorMessage } from '../base/errors.js';

/** Refuses an unmount: changes that cannot be committed are safe only while the daemon lives. */
export function commitFailed(cause: unknown): MendfsError {
  return new MendfsError(
    'commit-failed',
    `The last changes cannot be written (${errorMessage(cause)}), so the pool stays mounted.`,
    'Bring disks back or free room on them, and try again. To give the changes up, add --force.',
  );
}
