import { stat, writeFile } from 'node:fs/promises';
import { errorMessage } from '../../base/errors.js';
import type { Filesystem } from '../../fs/filesystem.js';
import { deviceName } from '../device.js';
import type { Mount, MountOptions } from '../driver.js';
import { mountRefused } from '../mount-refused.js';
import { Unmounter } from '../unmounter.js';
import { preflight } from '../preflight.js';
import { unmountPath } from '../unmount-path.js';
import { attach } from './attach.js';
import { Channel } from './channel.js';
import { Session } from './session.js';

/**
 * This much read-ahead keeps a few of the largest reads in flight. The kernel's default is 128 KiB.
 */
const READ_AHEAD_KIB = 4096;

/** Mounts with the driver that speaks the kernel's protocol itself. */
export async function mountKernel(
  fs: Filesystem,
  dir: string,
  options: MountOptions,
): Promise<Mount> {
  await preflight(dir, options);
  const channel = new Channel(await attach(dir, options), options.onBug);
  const session = new Session(fs, channel.send, options.onBug);
  let device: number;
  try {
    channel.listen((request) => session.serve(request));
    device = (await stat(dir)).dev;
  } catch (error) {
    channel.close();
    await unmountPath(dir, { lazy: true });
    throw mountRefused(dir, errorMessage(error));
  }
  await raiseReadAhead(device);

  const unmounter = new Unmounter(dir, device);
  const ended = channel.closed.then(() => {
    unmounter.release();
    return session.end();
  });
  return {
    ended,
    async unmount({ lazy = false } = {}) {
      if (channel.isOpen) await Promise.race([unmounter.unmount(lazy), ended]);
      channel.close();
      await ended;
    },
  };
}

/**
 * Raising read-ahead needs root and a writable /sys. A failure is ignored: reads are only slower.
 */
async function raiseReadAhead(device: number): Promise<void> {
  const setting = `/sys/class/bdi/${deviceName(device)}/read_ahead_kb`;
  await writeFile(setting, String(READ_AHEAD_KIB), { flag: 'r+' }).catch(() => undefined);
}
