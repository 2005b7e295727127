import { execFile } from 'node:child_process';
import { stat } from 'node:fs/promises';
import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import { unmount } from '../base/system.js';
import { runFusermount } from './fusermount.js';

const WRITE_BACK_LIMIT_MS = 2000;

/**
 * Takes a FUSE mount, dead or alive, off `dir`. Refuses with 'mount-busy' while programs use it,
 * unless `lazy`, and with 'unmount-refused' for any other cause.
 */
export async function unmountPath(dir: string, { lazy = false } = {}): Promise<void> {
  const complaint = await unmount(dir, lazy).then(
    () => undefined,
    (error: unknown) =>
      errorCode(error) === 'EPERM'
        ? runFusermount([lazy ? '-uz' : '-u', '--', dir])
        : errorMessage(error),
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

/**
 * Unmounts what this process serves, unless that has already been detached from `dir`.
 * @param device the `st_dev` of the mount
 */
export async function unmountOwn(dir: string, device: number, lazy: boolean): Promise<void> {
  const isThere = await stat(dir).then(
    ({ dev }) => dev === device,
    (error: unknown) => errorCode(error) !== 'ENOENT',
  );
  if (!isThere) return;
  if (lazy) await writeBackMappings(dir);
  await unmountPath(dir, { lazy });
}

/** Has the kernel send us the pages that programs changed through mmap, before they are cut off. */
function writeBackMappings(dir: string): Promise<void> {
  return new Promise((resolve) => {
    setTimeout(resolve, WRITE_BACK_LIMIT_MS).unref();
    execFile('sync', ['--file-system', '--', dir], () => resolve());
  });
}
