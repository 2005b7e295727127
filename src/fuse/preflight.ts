/**
 * The checks that both drivers make before mounting, so that each failure gets a specific message.
 */
import { existsSync } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import { CONTEXT_OPTIONS, type MountOptions } from './driver.js';

export const DEVICE = '/dev/fuse';

/** This file is there while SELinux is enabled, enforcing or not. */
const SELINUX_SWITCH = '/sys/fs/selinux/enforce';

export async function preflight(dir: string, options: MountOptions): Promise<void> {
  if ((options.suid || options.dev) && process.geteuid?.() !== 0) {
    throw new MendfsError(
      'option-unsupported',
      'Only root can mount with suid or dev.',
      'Leave the option out, or mount as root.',
    );
  }
  const context = CONTEXT_OPTIONS.find((name) => options[name] !== undefined);
  if (context && !existsSync(SELINUX_SWITCH)) {
    throw new MendfsError(
      'option-unsupported',
      `The option ${context}= needs SELinux, which is not enabled here.`,
      'Leave it out, or mount through mount(8), which drops it where there is no SELinux.',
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
