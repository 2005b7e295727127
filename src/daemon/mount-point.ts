import { mkdir } from 'node:fs/promises';
import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import { isWithin } from '../base/paths.js';
import { unmountPath } from '../fuse/unmount-path.js';
import { canonicalPath, isDead, isOurs, mountAt } from './mount-table.js';

/**
 * Refuses a mount point that would hide the pool directory or a disk, or that lies inside a disk.
 * The daemon would deadlock on its own mount. `poolDir` and `dir` are canonical.
 */
export async function checkMountPoint(
  dir: string,
  poolDir: string,
  disks: string[],
): Promise<void> {
  const refuse = (problem: string) =>
    new MendfsError(
      'mount-point-overlaps',
      `${dir} cannot be the mount point: ${problem}.`,
      'Choose an empty folder apart from the pool directory and the disks.',
    );
  if (isWithin(poolDir, dir)) throw refuse(`it would hide the pool directory ${poolDir}`);
  for (const disk of [...disks, ...(await Promise.all(disks.map(canonicalPath)))]) {
    if (isWithin(disk, dir)) throw refuse(`it would hide the disk ${disk}`);
    if (isWithin(dir, disk)) throw refuse(`it lies inside the disk ${disk}`);
  }
}

/** Creates the mount point if it is missing, and unmounts any dead mendfs mount that is on it. */
export async function prepareMountPoint(dir: string): Promise<void> {
  for (let entry = mountAt(dir); entry?.type.startsWith('fuse.'); entry = mountAt(dir)) {
    if (!isOurs(entry) || !(await isDead(dir))) {
      throw new MendfsError(
        'mount-point-busy',
        `${dir} is busy: ${entry.source} is already mounted there.`,
        `Choose another folder, or first run: ${isOurs(entry) ? 'mendfs unmount' : 'umount'} ${dir}`,
      );
    }
    await unmountPath(dir, { lazy: true });
  }
  try {
    await mkdir(dir, { recursive: true });
  } catch (error) {
    throw new MendfsError(
      'mount-point-unusable',
      errorCode(error) === 'EEXIST'
        ? `${dir} is not a folder.`
        : `${dir} cannot be made: ${errorMessage(error)}.`,
      'Choose an empty folder that you own.',
    );
  }
}
