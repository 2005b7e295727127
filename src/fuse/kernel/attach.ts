/** Gets a mounted /dev/fuse descriptor: from mount(2) as root, and from fusermount3 otherwise. */
import { closeSync, constants, openSync } from 'node:fs';
import { errorCode, errorMessage } from '../../base/errors.js';
import { mount, receiveDescriptor, socketPair } from '../../base/system.js';
import { type MountOptions, SUBTYPE } from '../driver.js';
import { fusermountOptions, runFusermount } from '../fusermount.js';
import { contextOptions, mountFlags } from '../mount-flags.js';
import { mountRefused } from '../mount-refused.js';
import { DEVICE } from '../preflight.js';
import { MAX_TRANSFER_BYTES } from './protocol.js';

export async function attach(dir: string, options: MountOptions): Promise<number> {
  try {
    return attachDirectly(dir, options);
  } catch (error) {
    if (errorCode(error) !== 'EPERM') throw mountRefused(dir, errorMessage(error));
    return attachThroughFusermount(dir, options);
  }
}

function attachDirectly(dir: string, options: MountOptions): number {
  const fd = openSync(DEVICE, constants.O_RDWR);
  const settings = [
    `fd=${fd}`,
    `rootmode=${constants.S_IFDIR.toString(8)}`,
    `user_id=${process.getuid?.()}`,
    `group_id=${process.getgid?.()}`,
    'default_permissions',
    `max_read=${MAX_TRANSFER_BYTES}`,
    ...(options.allowOther ? ['allow_other'] : []),
    ...contextOptions(options),
  ];
  try {
    mount(options.source, dir, `fuse.${SUBTYPE}`, mountFlags(options), settings.join(','));
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

async function attachThroughFusermount(dir: string, options: MountOptions): Promise<number> {
  const [ours, theirs] = socketPair();
  try {
    const settings = [
      ...fusermountOptions(options),
      ...contextOptions(options),
      `max_read=${MAX_TRANSFER_BYTES}`,
    ].join(',');
    const complaint = await runFusermount(['-o', settings, '--', dir], theirs);
    if (complaint !== undefined) throw mountRefused(dir, complaint);
    return receiveDescriptor(ours);
  } finally {
    closeSync(ours);
    closeSync(theirs);
  }
}
