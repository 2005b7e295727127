/**
 * The ballast file holds some room on each disk, to be given up when the disk is full. The reserve
 * keeps the pool's own writes from filling a disk, but
 * something else may fill it, and even a removal has to be committed before it frees anything.
 */
import { randomBytes } from 'node:crypto';
import { BLOCK_BYTES } from '../code/blocks.js';
import type { Disk } from './disk.js';
import { MAX_DISKS } from './label.js';
import { ShardFile } from './shard-file.js';

const NAME = 'ballast';
const BALLAST_BYTES = 96 * 1024;

/** Remote disks get lengths of their own, so that two filesystems never fill exactly alike. */
function ballastBytes({ space, number }: Disk): number {
  return BALLAST_BYTES + (space.isRemote ? (1 + (number % MAX_DISKS)) * BLOCK_BYTES : 0);
}

/** Does nothing if it is there, or if the disk is short of room. Never fails. */
export async function createBallast(disk: Disk): Promise<void> {
  const file = new ShardFile(disk, NAME, { mode: 'replace' });
  try {
    const bytes = ballastBytes(disk);
    if (disk.space.freeBytes < 8 * bytes || disk.health.isOutOfRoom) return;
    // The bytes are random, since zeros take no room on a filesystem that compresses.
    if ((await disk.shardBytes(NAME)) !== bytes) {
      await file.sync({ bytes: randomBytes(bytes), offset: 0 });
    }
    disk.hasBallast = true;
  } catch {
    // The disk's health record has counted it.
  } finally {
    file.close();
  }
}

/** Deletes it if the disk is full. Never fails. */
export async function deleteBallast(disk: Disk): Promise<void> {
  if (disk.space.freeBytes >= BALLAST_BYTES && !disk.health.isOutOfRoom) return;
  disk.hasBallast = false;
  await disk.removeShard(NAME).catch(() => undefined);
}
