import { PosixError } from '../base/errors.js';

export const MAX_NAME_BYTES = 255;
export const MAX_SYMLINK_BYTES = 4095;
/** With this limit, offsets and the sum of any two stay exact as JavaScript numbers. */
const MAX_FILE_BYTES = 2 ** 52;
/** The most hard links to one file. A folder may hold any number of folders. */
export const MAX_LINKS = 65_000;
export const MAX_XATTR_NAME_BYTES = 255;
export const MAX_XATTR_VALUE_BYTES = 64 * 1024;
/** The most bytes in one inode's xattr names with terminators: all that listxattr(2) can return. */
export const MAX_XATTR_LIST_BYTES = 64 * 1024;
/** The most bytes in all the xattr values of one inode. */
export const MAX_XATTR_TOTAL_BYTES = 1024 * 1024;

const SLASH = 0x2f;
const DOT = 0x2e;

export function checkNameLength(name: Buffer): void {
  if (name.length > MAX_NAME_BYTES) throw new PosixError('ENAMETOOLONG');
}

/** Refuses a name that cannot be a component of a path. */
export function checkNewName(name: Buffer): void {
  checkNameLength(name);
  const { length } = name;
  if (length <= 2 && name.every((byte) => byte === DOT)) throw new PosixError('EINVAL');
  for (let at = 0; at < length; at++) {
    if (name[at] === SLASH || name[at] === 0) throw new PosixError('EINVAL');
  }
}

export function checkFileSize(sizeBytes: number): void {
  if (sizeBytes > MAX_FILE_BYTES) throw new PosixError('EFBIG');
}
