import { constants } from 'node:os';
import { IndexDamagedError, PosixError } from '../base/errors.js';

const ERRNOS: Partial<Record<string, number>> = constants.errno;

/** The one place where an error becomes the errno that a program sees. A bug is EIO. */
export function errnoOf(error: unknown, onBug: (error: unknown) => void): number {
  const errno = error instanceof PosixError ? ERRNOS[error.code] : undefined;
  if (errno === undefined && !(error instanceof IndexDamagedError)) onBug(error);
  return errno ?? constants.errno.EIO;
}
