/** What chmod, chown, truncate and utimens do to an inode. */
import type { Inode } from '../meta/schema.js';
import { MAX_NANOSECONDS, type Time } from './inodes.js';
import { PERMISSIONS, S_IFMT } from './mode.js';

export interface AttributeChanges {
  mode?: number;
  uid?: number;
  gid?: number;
  size?: number;
  atime?: Time | 'now';
  mtime?: Time | 'now';
}

const MAX_SECONDS = Number.MAX_SAFE_INTEGER;

/** Returns the inode's columns that change, except for the size. */
export function changedColumns(inode: Inode, to: AttributeChanges, now: Time): Partial<Inode> {
  const mode = to.mode === undefined ? inode.mode : (inode.mode & S_IFMT) | (to.mode & PERMISSIONS);
  const atime = storable(to.atime, now);
  const mtime = storable(to.mtime ?? (to.size === undefined ? undefined : 'now'), now);
  return {
    mode,
    uid: to.uid ?? inode.uid,
    gid: to.gid ?? inode.gid,
    ...(atime && { atime: atime.seconds, atimeNs: atime.nanoseconds }),
    ...(mtime && { mtime: mtime.seconds, mtimeNs: mtime.nanoseconds }),
  };
}

/** Clamps a time to the range that can be stored, as other filesystems do. */
function storable(time: Time | 'now' | undefined, now: Time): Time | undefined {
  if (time === undefined) return undefined;
  if (time === 'now') return now;
  return {
    seconds: Math.max(-MAX_SECONDS, Math.min(time.seconds, MAX_SECONDS)),
    nanoseconds: Math.min(time.nanoseconds, MAX_NANOSECONDS),
  };
}
