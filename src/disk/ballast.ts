/**
 * A file that only holds room. The reserve keeps the pool's own writes from filling a disk, but
 * something else may fill it, and even a removal has to be committed before it frees anything.
 */
import { randomBytes } from 'node:crypto';
import type { Disk } from './disk.js';
import { ShardFile } from './shard-file.js';

const NAME = 'ballast';
const BALLAST_BYTES = 96 * 1024;

/** Does nothing if it is there, or if the disk is short of room. Never fails. */
export async function layBallast(disk: Disk): Promise<void> {
  const file = new ShardFile(disk, NAME, { mode: 'replace' });
  try {
    if (disk.space.freeBytes < 8 * BALLAST_BYTES) return;
    // Random, since zeros take no room on a filesystem that compresses.
    if ((await disk.shardBytes(NAME)) !== BALLAST_BYTES) {
      await file.write(randomBytes(BALLAST_BYTES), 0);
    }
    disk.hasBallast = true;
  } catch {
    // The disk's health record has counted it.
  } finally {
    file.close();
  }
}

/** Deletes it if the disk is full. Never fails. */
export async function dropBallast(disk: Disk): Promise<void> {
  if (disk.space.freeBytes >= BALLAST_BYTES) return;
  disk.hasBallast = false;
  await disk.removeShard(NAME).catch(() => undefined);
}
