/** Which requests, besides FSYNC and synchronous writes, are answered only after a commit. */
import type { Context } from './context.js';
import { Opcode } from './protocol.js';
import type { FuseRequest } from './request.js';

const FOLDER_CHANGES = new Set<number>([
  Opcode.CREATE,
  Opcode.LINK,
  Opcode.MKDIR,
  Opcode.MKNOD,
  Opcode.RENAME,
  Opcode.RENAME2,
  Opcode.RMDIR,
  Opcode.SYMLINK,
  Opcode.UNLINK,
]);

const METADATA_CHANGES = new Set<number>([
  ...FOLDER_CHANGES,
  Opcode.FALLOCATE,
  Opcode.REMOVEXATTR,
  Opcode.SETATTR,
  Opcode.SETXATTR,
]);

/**
 * The kernel leaves `dirsync` to the filesystem. And NFS promises its clients that a change to
 * metadata is durable once it is answered, but the call by which the server asks for that does
 * nothing on FUSE. Without this, a crash would take away a file that a client has open.
 */
export function mustCommit({ opcode, pid }: FuseRequest, { fs, nfsd }: Context): boolean {
  if (!METADATA_CHANGES.has(opcode)) return false;
  return (fs.isDirSync && FOLDER_CHANGES.has(opcode)) || nfsd.has(pid);
}
