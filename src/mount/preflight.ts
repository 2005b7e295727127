/** What both drivers check before they mount, so that each failure gets its own cure. */
import { open, stat } from 'node:fs/promises';
import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import type { MountOptions } from './driver.js';

export const DEVICE = '/dev/fuse';

export async function preflight(dir: string, options: MountOptions): Promise<void> {
  if ((options.suid || options.dev) && process.geteuid?.() !== 0) {
    throw new MendfsError(
      'option-unsupported',
      'Only root can mount with suid or dev.',
      'Leave the option out, or mount as root.',
    );
  }
  await checkDevice();
  await checkMountPoint(dir);
}

async function checkDevice(): Promise<void> {
  try {
    await (await open(DEVICE, 'r+')).close();
  } catch (error) {
    throw new MendfsError(
      'no-fuse',
      `FUSE is not available: ${errorMessage(error)}`,
      errorCode(error) === 'EACCES'
        ? `Let users open the device, as most systems do: sudo chmod 666 ${DEVICE}`
        : `Run "sudo modprobe fuse", or start the container with "--device ${DEVICE} --cap-add SYS_ADMIN". "mendfs extract" copies files out with no FUSE.`,
    );
  }
}

async function checkMountPoint(dir: string): Promise<void> {
  const problem = await stat(dir).then(
    (found) => (found.isDirectory() ? undefined : 'it is not a directory'),
    (error: unknown) => (errorCode(error) === 'ENOENT' ? 'it does not exist' : errorMessage(error)),
  );
  if (problem === undefined) return;
  throw new MendfsError(
    'mount-point-unusable',
    `Nothing can be mounted on ${dir}: ${problem}.`,
    'Make an empty directory with mkdir, and mount on that.',
  );
}

/** @param complaint what the kernel or fusermount said */
export function mountRefused(dir: string, complaint: string): MendfsError {
  return new MendfsError(
    'mount-refused',
    `The system refused to mount on ${dir}: ${complaint}`,
    complaint.includes('user_allow_other')
      ? 'Add the line "user_allow_other" to /etc/fuse.conf, or mount as root.'
      : 'Mount on a directory that you own. A container needs "--cap-add SYS_ADMIN".',
  );
}
