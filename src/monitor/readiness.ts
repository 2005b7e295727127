import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { errorMessage } from '../base/errors.js';
import type { Log } from './log.js';

/**
 * Tells systemd, if it started us, that the mount is usable. Node cannot write to a datagram
 * socket in the filesystem, so systemd's own tool does; the unit needs `NotifyAccess=all`.
 */
export async function reportReady(log: Log): Promise<void> {
  if (!process.env.NOTIFY_SOCKET) return;
  try {
    await promisify(execFile)('systemd-notify', ['--ready'], { cwd: '/', timeout: 10_000 });
  } catch (error) {
    log('warning', `systemd was not told that the pool is ready: ${errorMessage(error)}`);
  }
}
