/** Handlers for attributes, xattrs, symlink targets and statfs. */
import { PosixError } from '../../../base/errors.js';
import type { AttributeChanges } from '../../../fs/attributes.js';
import { MAX_NAME_BYTES } from '../../../fs/limits.js';
import { isFolder } from '../../../fs/mode.js';
import { xattrList, xattrOptions } from '../../../fs/xattrs.js';
import type { Context, Handlers } from '../context.js';
import { attrReply } from '../entries.js';
import { modeAfterKillPriv } from '../privileges.js';
import {
  InitFlag,
  SetattrFlag,
  SetattrIn,
  SetxattrExtraFlag,
  SetxattrIn,
  SetxattrInExtension,
  Size,
  StatfsOut,
} from '../protocol.js';
import { FuseReply } from '../reply.js';
import type { FuseRequest } from '../request.js';

const BLOCK_BYTES = 4096;
/**
 * This error is shared, because `ls -l` causes it for each file and a new one costs a stack trace.
 */
const NO_SUCH_XATTR = new PosixError('ENODATA');

export const attributeHandlers: Handlers = {
  GETATTR: (request, { fs }) => attrReply(fs.stat(request.node)),

  SETATTR(request, context) {
    const { valid, ...to } = request.take(SetattrIn);
    const changes: AttributeChanges = {};
    if (valid & SetattrFlag.MODE) changes.mode = to.mode;
    if (valid & SetattrFlag.UID) changes.uid = to.uid;
    if (valid & SetattrFlag.GID) changes.gid = to.gid;
    if (valid & SetattrFlag.SIZE) changes.size = to.size;
    if (valid & SetattrFlag.ATIME) changes.atime = { seconds: to.atime, nanoseconds: to.atimeNs };
    if (valid & SetattrFlag.MTIME) changes.mtime = { seconds: to.mtime, nanoseconds: to.mtimeNs };
    if (valid & SetattrFlag.ATIME_NOW) changes.atime = 'now';
    if (valid & SetattrFlag.MTIME_NOW) changes.mtime = 'now';
    const isEmpty = (valid & ~SetattrFlag.FH) === 0;
    if (
      valid & SetattrFlag.KILL_SUIDGID ||
      (isEmpty && emptyChangeDropsPrivileges(request, context))
    ) {
      const { mode, gid } = context.fs.stat(request.node);
      changes.mode = modeAfterKillPriv({ mode: changes.mode ?? mode, gid }, request);
    }
    return attrReply(context.fs.setAttributes(request.node, changes));
  },

  READLINK(request, { fs }) {
    const target = fs.readLink(request.node);
    fs.atime.touch(request.node);
    return FuseReply.begin().putBytes(target);
  },

  STATFS(_request, { fs }) {
    const { totalBytes, freeBytes, files, freeFiles } = fs.usage();
    const freeBlocks = Math.floor(freeBytes / BLOCK_BYTES);
    return FuseReply.of(StatfsOut, {
      blocks: Math.floor(totalBytes / BLOCK_BYTES),
      freeBlocks,
      availableBlocks: freeBlocks,
      files: files + freeFiles,
      freeFiles,
      blockSize: BLOCK_BYTES,
      fragmentSize: BLOCK_BYTES,
      maxNameBytes: MAX_NAME_BYTES,
    });
  },

  GETXATTR(request, { fs }) {
    const { size } = request.take(Size);
    const value = fs.xattrs.get(request.node, request.name());
    if (!value) throw NO_SUCH_XATTR;
    return sizeOrBytes(value, size);
  },

  LISTXATTR(request, { fs }) {
    const { size } = request.take(Size);
    const names = fs.xattrs.list(request.node, { trusted: request.uid === 0 });
    return sizeOrBytes(xattrList(names), size);
  },

  SETXATTR(request, context) {
    const { size, flags } = request.take(SetxattrIn);
    const isExtended = context.flags & InitFlag.SETXATTR_EXT;
    const extraFlags = isExtended ? request.take(SetxattrInExtension).extraFlags : 0;
    context.fs.xattrs.set(request.node, request.name(), request.bytes(size), {
      ...xattrOptions(flags),
      dropSetgid: (extraFlags & SetxattrExtraFlag.ACL_KILL_SGID) !== 0,
    });
    context.files.setMayHaveCapabilities(request.node, true);
  },

  REMOVEXATTR: (request, { fs }) => fs.xattrs.remove(request.node, request.name()),
};

/**
 * Decides whether a SETATTR that sets nothing clears setuid and setgid. With HANDLE_KILLPRIV_V2 the
 * kernel sends one in two cases: for chown(-1, -1), without checking the caller's permission, and
 * before a change of contents, whose own handler clears the bits.
 */
function emptyChangeDropsPrivileges(request: FuseRequest, { fs, files, flags }: Context): boolean {
  const inode = fs.stat(request.node);
  if (!(flags & InitFlag.HANDLE_KILLPRIV_V2) || isFolder(inode)) return false;
  if (modeAfterKillPriv(inode, request) === inode.mode) return false;
  if (request.uid === 0 || request.uid === inode.uid) return true;
  if (files.hasWriter(inode.id)) return false;
  throw new PosixError('EPERM');
}

/** Replies with the bytes, or with only their length if the caller passed a buffer size of zero. */
function sizeOrBytes(bytes: Buffer, roomBytes: number): FuseReply {
  if (roomBytes === 0) return FuseReply.of(Size, { size: bytes.length });
  if (bytes.length > roomBytes) throw new PosixError('ERANGE');
  return FuseReply.begin(bytes.length).putBytes(bytes);
}
