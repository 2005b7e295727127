import { PosixError } from '../base/errors.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { Inode } from '../meta/schema.js';
import { ACCESS_ACL, DEFAULT_ACL, permissionsOf, saysMoreThanMode } from './acl.js';
import type { Admission } from './data/admission.js';
import type { Inodes } from './inodes.js';
import {
  MAX_XATTR_LIST_BYTES,
  MAX_XATTR_NAME_BYTES,
  MAX_XATTR_TOTAL_BYTES,
  MAX_XATTR_VALUE_BYTES,
} from './limits.js';
import { SETGID, isFolder } from './mode.js';

/** The namespaces whose use the kernel guards. Any user could set a name outside them. */
const NAMESPACE = /^(user|trusted|security)\./;

export interface SetXattrOptions {
  mustBeNew?: boolean;
  mustExist?: boolean;
  /** The caller is not in the file's group, so setting its ACL costs it the setgid bit. */
  dropSetgid?: boolean;
}

const XATTR_CREATE = 1;
const XATTR_REPLACE = 2;
const TERMINATOR = Buffer.of(0);

/** Decodes the flags of setxattr(2). */
export function xattrOptions(flags: number): SetXattrOptions {
  return { mustBeNew: (flags & XATTR_CREATE) !== 0, mustExist: (flags & XATTR_REPLACE) !== 0 };
}

/** Names as listxattr(2) returns them. */
export function xattrList(names: Buffer[]): Buffer {
  return Buffer.concat(names.flatMap((name) => [name, TERMINATOR]));
}

/** Extended attributes, ACLs among them. */
export class Xattrs {
  readonly #index: MetadataIndex;
  readonly #admission: Admission;
  readonly #inodes: Inodes;

  constructor(index: MetadataIndex, admission: Admission, inodes: Inodes) {
    this.#index = index;
    this.#admission = admission;
    this.#inodes = inodes;
  }

  get(id: number, name: Buffer): Buffer | undefined {
    checkName(name);
    return this.#index.xattrs.get(id, name);
  }

  /** @param options.trusted false hides the names that only root may know of */
  list(id: number, { trusted = true } = {}): Buffer[] {
    const names = this.#index.xattrs.of(id).map(({ name }) => name);
    return names.filter((name) => trusted || !name.toString('latin1').startsWith('trusted.'));
  }

  set(id: number, name: Buffer, value: Buffer, options: SetXattrOptions = {}): void {
    checkName(name);
    if (value.length > MAX_XATTR_VALUE_BYTES) throw new PosixError('E2BIG');
    this.#index.change(() => {
      const inode = this.#inodes.get(id);
      const all = this.#index.xattrs.of(id);
      const others = all.filter((xattr) => !xattr.name.equals(name));
      const exists = others.length < all.length;
      if (exists && options.mustBeNew) throw new PosixError('EEXIST');
      if (!exists && options.mustExist) throw new PosixError('ENODATA');
      checkRoom([...others, { name, value }]);
      const mode = modeAfter(inode, name, value, options);
      this.#admission.admit(name.length + value.length);

      const isHeldByMode = name.equals(ACCESS_ACL) && !saysMoreThanMode(value);
      if (!isHeldByMode) this.#index.xattrs.put({ inode: id, name, value });
      else if (exists) this.#index.xattrs.delete(id, name);
      this.#inodes.update(id, { mode });
    });
  }

  remove(id: number, name: Buffer): void {
    this.#index.change(() => {
      if (!this.get(id, name)) {
        if (isAcl(name)) return;
        throw new PosixError('ENODATA');
      }
      this.#admission.admitRemoval();
      this.#index.xattrs.delete(id, name);
      this.#inodes.update(id);
    });
  }
}

function isAcl(name: Buffer): boolean {
  return name.equals(ACCESS_ACL) || name.equals(DEFAULT_ACL);
}

function checkName(name: Buffer): void {
  if (name.length === 0 || name.length > MAX_XATTR_NAME_BYTES) throw new PosixError('ERANGE');
  if (isAcl(name)) return;
  const namespace = NAMESPACE.exec(name.toString('latin1'))?.[0];
  if (!namespace) throw new PosixError('EOPNOTSUPP');
  if (name.length === namespace.length || name.includes(0)) throw new PosixError('EINVAL');
}

function checkRoom(xattrs: { name: Buffer; value: Buffer }[]): void {
  const listBytes = xattrs.reduce((sum, { name }) => sum + name.length + 1, 0);
  const totalBytes = xattrs.reduce((sum, { value }) => sum + value.length, 0);
  if (listBytes > MAX_XATTR_LIST_BYTES || totalBytes > MAX_XATTR_TOTAL_BYTES) {
    throw new PosixError('ENOSPC');
  }
}

/** Returns an inode's mode after an xattr is set. Refuses an ACL that is malformed or misplaced. */
function modeAfter(inode: Inode, name: Buffer, value: Buffer, options: SetXattrOptions): number {
  if (!isAcl(name)) return inode.mode;
  const permissions = permissionsOf(value);
  if (name.equals(ACCESS_ACL)) {
    return (inode.mode & ~0o777 & ~(options.dropSetgid ? SETGID : 0)) | permissions;
  }
  if (!isFolder(inode)) throw new PosixError('EACCES');
  return inode.mode;
}
