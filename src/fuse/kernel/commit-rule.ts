/** Decides which requests, besides FSYNC and synchronous writes, must wait for a commit. */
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
 * A request waits for a commit in two cases. One is a change to a folder under `dirsync`, which the
 * kernel leaves to the filesystem. The other is a metadata change by the NFS server. NFS promises
 * that such a change is durable once it is answered, but the call with which the server asks for
 * that does nothing on FUSE. Without a commit, a crash could lose a file that a client has open.
 */
export function mustCommit({ opcode, pid }: FuseRequest, { fs, nfsd }: Context): boolean {
  if (!METADATA_CHANGES.has(opcode)) return false;
  return (fs.isDirSync && FOLDER_CHANGES.has(opcode)) || nfsd.has(pid);
}
