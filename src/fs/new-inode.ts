/** What a new inode starts with, and what it inherits from its folder. */
import { PosixError } from '../base/errors.js';
import type { Inode, Xattr } from '../meta/schema.js';
import {
  ACCESS_ACL,
  DEFAULT_ACL,
  permissionsOf,
  saysMoreThanMode,
  withPermissions,
} from './acl.js';
import type { Time } from './inodes.js';
import { MAX_SYMLINK_BYTES } from './limits.js';
import {
  PERMISSIONS,
  SETGID,
  S_IFMT,
  hasKnownType,
  isDevice,
  isFolder,
  isSymlink,
} from './mode.js';

export interface NewInode {
  /** The type, and the permissions before the umask. */
  mode: number;
  /** The creator's user and group. */
  uid: number;
  gid: number;
  /** The umask is ignored where the folder has a default ACL. */
  umask?: number;
  /** The device number, for a device node. */
  device?: number;
  /** The target, for a symlink. */
  target?: Buffer;
}

export function newInode(
  id: number,
  wanted: NewInode,
  folder: Pick<Inode, 'id' | 'mode' | 'gid'>,
  defaultAcl: Buffer | undefined,
  { seconds, nanoseconds }: Time,
): { inode: Inode; xattrs: Xattr[] } {
  if (!hasKnownType(wanted)) throw new PosixError('EINVAL');
  const target = isSymlink(wanted) ? checkedTarget(wanted.target) : null;
  const inheritsGroup = (folder.mode & SETGID) !== 0;
  const xattrs: Xattr[] = [];

  let mode = wanted.mode & (S_IFMT | PERMISSIONS);
  if (target) {
    mode |= 0o777;
  } else if (defaultAcl) {
    mode &= ~0o777 | permissionsOf(defaultAcl);
    if (saysMoreThanMode(defaultAcl)) {
      xattrs.push({ inode: id, name: ACCESS_ACL, value: withPermissions(defaultAcl, mode) });
    }
    if (isFolder(wanted)) xattrs.push({ inode: id, name: DEFAULT_ACL, value: defaultAcl });
  } else {
    mode &= ~((wanted.umask ?? 0) & 0o777);
  }
  if (inheritsGroup && isFolder(wanted)) mode |= SETGID;

  const inode: Inode = {
    id,
    mode,
    uid: wanted.uid,
    gid: inheritsGroup ? folder.gid : wanted.gid,
    links: isFolder(wanted) ? 2 : 1,
    size: target?.length ?? 0,
    allocatedBytes: 0,
    device: isDevice(wanted) ? (wanted.device ?? 0) : 0,
    parent: isFolder(wanted) ? folder.id : 0,
    atime: seconds,
    atimeNs: nanoseconds,
    mtime: seconds,
    mtimeNs: nanoseconds,
    ctime: seconds,
    ctimeNs: nanoseconds,
    target,
  };
  return { inode, xattrs };
}

function checkedTarget(target: Buffer | undefined): Buffer {
  if (!target?.length) throw new PosixError('ENOENT');
  if (target.length > MAX_SYMLINK_BYTES) throw new PosixError('ENAMETOOLONG');
  if (target.includes(0)) throw new PosixError('EINVAL');
  return target;
}
