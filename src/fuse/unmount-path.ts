import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import { unmount } from '../base/system.js';
import { runFusermount } from './fusermount.js';

/**
 * Unmounts the FUSE mount at `dir`, whether or not its daemon is alive. Fails with 'mount-busy'
 * while programs use it, unless `lazy` is set, and with 'unmount-refused' for any other cause.
 */
export async function unmountPath(
  dir: string,
  { lazy = false, fusermount = (flag: string) => runFusermount([flag, '--', dir]) } = {},
): Promise<void> {
  const complaint = await unmount(dir, lazy).then(
    () => undefined,
    (error: unknown) =>
      errorCode(error) === 'EPERM' ? fusermount(lazy ? '-uz' : '-u') : errorMessage(error),
  );
  if (complaint === undefined) return;
  if (/resource busy/.test(complaint.replace(dir, ''))) {
    throw new MendfsError(
      'mount-busy',
      `${dir} is in use.`,
      'Close the programs that have files or their working directory there (fuser -vm lists them), then try again.',
    );
  }
  throw new MendfsError(
    'unmount-refused',
    `${dir} cannot be unmounted: ${complaint}`,
    'Check with findmnt that it is mounted, and unmount it as root or as the user who mounted it.',
  );
}
