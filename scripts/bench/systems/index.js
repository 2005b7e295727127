import { makeScratch } from '../scratch.js';
import { withTeardown } from '../teardown.js';
import { btrfs } from './btrfs.js';
import { glusterfs } from './glusterfs.js';
import { mendfs, mendfsVariants } from './mendfs.js';
import { mergerfs } from './mergerfs.js';
import { zfsFuse } from './zfs-fuse.js';

/**
 * Each has an `id`, a `label`, the disk losses that it `survives`, its `version()`, perhaps an
 * `obstacle()` to running it here, and `create(scratch, defer)`, which makes an unmounted volume.
 */
export const FILESYSTEMS = [mendfs, ...mendfsVariants, glusterfs, zfsFuse, mergerfs, btrfs];

export async function createVolume(system, scratch, defer) {
  return system.create(await makeScratch(scratch, defer), defer);
}

export async function whileMounted(volume, use, ...flags) {
  await volume.mount(...flags);
  const result = await use(volume);
  await volume.unmount();
  return result;
}

/** Runs `use` on a new, empty, mounted volume. */
export function withVolume(system, scratch, use) {
  return withTeardown(async (defer) =>
    whileMounted(await createVolume(system, scratch, defer), use),
  );
}
