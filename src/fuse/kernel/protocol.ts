/** The part of the protocol in <linux/fuse.h> that we speak. */
import { Struct } from './struct.js';

export const MAJOR_VERSION = 7;
export const MINOR_VERSION = 39;
/** The protocol of Linux 4.9, the first with ACLs. No structure below has changed size since. */
export const MIN_MINOR_VERSION = 26;

/** The most that one READ or WRITE carries. */
export const MAX_TRANSFER_BYTES = 1024 * 1024;

export const Opcode = {
  LOOKUP: 1,
  FORGET: 2,
  GETATTR: 3,
  SETATTR: 4,
  READLINK: 5,
  SYMLINK: 6,
  MKNOD: 8,
  MKDIR: 9,
  UNLINK: 10,
  RMDIR: 11,
  RENAME: 12,
  LINK: 13,
  OPEN: 14,
  READ: 15,
  WRITE: 16,
  STATFS: 17,
  RELEASE: 18,
  FSYNC: 20,
  SETXATTR: 21,
  GETXATTR: 22,
  LISTXATTR: 23,
  REMOVEXATTR: 24,
  FLUSH: 25,
  INIT: 26,
  OPENDIR: 27,
  READDIR: 28,
  RELEASEDIR: 29,
  FSYNCDIR: 30,
  CREATE: 35,
  INTERRUPT: 36,
  DESTROY: 38,
  IOCTL: 39,
  BATCH_FORGET: 42,
  FALLOCATE: 43,
  READDIRPLUS: 44,
  RENAME2: 45,
  LSEEK: 46,
  COPY_FILE_RANGE: 47,
  TMPFILE: 51,
} as const;

export const InitFlag = {
  ASYNC_READ: 1 << 0,
  EXPORT_SUPPORT: 1 << 4,
  BIG_WRITES: 1 << 5,
  DONT_MASK: 1 << 6,
  DO_READDIRPLUS: 1 << 13,
  PARALLEL_DIROPS: 1 << 18,
  POSIX_ACL: 1 << 20,
  MAX_PAGES: 1 << 22,
  CACHE_SYMLINKS: 1 << 23,
  HANDLE_KILLPRIV_V2: 1 << 28,
  SETXATTR_EXT: 1 << 29,
  INIT_EXT: 1 << 30,
} as const;

export const InitFlag2 = { DIRECT_IO_ALLOW_MMAP: 1 << 4 } as const;

export const OpenFlag = {
  DIRECT_IO: 1 << 0,
  KEEP_CACHE: 1 << 1,
  CACHE_DIR: 1 << 3,
  NOFLUSH: 1 << 5,
} as const;

export const SetattrFlag = {
  MODE: 1 << 0,
  UID: 1 << 1,
  GID: 1 << 2,
  SIZE: 1 << 3,
  ATIME: 1 << 4,
  MTIME: 1 << 5,
  FH: 1 << 6,
  ATIME_NOW: 1 << 7,
  MTIME_NOW: 1 << 8,
  KILL_SUIDGID: 1 << 11,
} as const;

export const WriteFlag = { KILL_SUIDGID: 1 << 2 } as const;
export const SetxattrExtraFlag = { ACL_KILL_SGID: 1 } as const;
export const RenameFlag = { NOREPLACE: 1, EXCHANGE: 2, WHITEOUT: 4 } as const;
export const FallocateFlag = { KEEP_SIZE: 0x01, PUNCH_HOLE: 0x02, ZERO_RANGE: 0x10 } as const;
export const Whence = { DATA: 3, HOLE: 4 } as const;
export const Notification = { INVAL_INODE: 2 } as const;

export const InHeader = new Struct(
  { length: 'u32', opcode: 'u32', unique: 'u64', node: 'u64', uid: 'u32', gid: 'u32', pid: 'u32' },
  4,
);
export const InitIn = new Struct({ major: 'u32', minor: 'u32', maxReadahead: 'u32', flags: 'u32' });
/** Follows InitIn when INIT_EXT is offered. */
export const InitInExtension = new Struct({ flags2: 'u32' });
export const ForgetIn = new Struct({ lookups: 'u64' });
export const BatchForgetIn = new Struct({ count: 'u32' }, 4);
export const ForgetOne = new Struct({ node: 'u64', lookups: 'u64' });
export const InterruptIn = new Struct({ unique: 'u64' });
export const SetattrIn = new Struct(
  {
    valid: 'u32',
    padding: 'u32',
    handle: 'u64',
    size: 'u64',
    lockOwner: 'u64',
    atime: 'i64',
    mtime: 'i64',
    ctime: 'i64',
    atimeNs: 'u32',
    mtimeNs: 'u32',
    ctimeNs: 'u32',
    mode: 'u32',
    unused: 'u32',
    uid: 'u32',
    gid: 'u32',
  },
  4,
);
export const MknodIn = new Struct({ mode: 'u32', device: 'u32', umask: 'u32' }, 4);
export const MkdirIn = new Struct({ mode: 'u32', umask: 'u32' });
export const RenameIn = new Struct({ newParent: 'u64' });
export const Rename2In = new Struct({ newParent: 'u64', flags: 'u32' }, 4);
export const LinkIn = new Struct({ target: 'u64' });
export const OpenIn = new Struct({ flags: 'u32' }, 4);
export const CreateIn = new Struct({ flags: 'u32', mode: 'u32', umask: 'u32' }, 4);
/** The first field of RELEASE, FLUSH and similar requests. */
export const HandleIn = new Struct({ handle: 'u64' });
export const ReadIn = new Struct(
  { handle: 'u64', offset: 'u64', size: 'u32', readFlags: 'u32', lockOwner: 'u64', flags: 'u32' },
  4,
);
export const WriteIn = new Struct(
  { handle: 'u64', offset: 'u64', size: 'u32', writeFlags: 'u32', lockOwner: 'u64', flags: 'u32' },
  4,
);
export const SetxattrIn = new Struct({ size: 'u32', flags: 'u32' });
/** Follows SetxattrIn when SETXATTR_EXT was agreed. */
export const SetxattrInExtension = new Struct({ extraFlags: 'u32' }, 4);
export const FallocateIn = new Struct(
  { handle: 'u64', offset: 'u64', length: 'u64', mode: 'u32' },
  4,
);
export const LseekIn = new Struct({ handle: 'u64', offset: 'i64', whence: 'u32' }, 4);
export const CopyFileRangeIn = new Struct(
  {
    handle: 'u64',
    offset: 'u64',
    targetNode: 'u64',
    targetHandle: 'u64',
    targetOffset: 'u64',
    length: 'u64',
  },
  8,
);

/** A byte count, in GETXATTR and LISTXATTR requests, and in the replies to those and to WRITE. */
export const Size = new Struct({ size: 'u32' }, 4);

export const OutHeader = new Struct({ length: 'u32', error: 'i32', unique: 'u64' });
export const InitOut = new Struct(
  {
    major: 'u32',
    minor: 'u32',
    maxReadahead: 'u32',
    flags: 'u32',
    maxBackground: 'u16',
    congestionThreshold: 'u16',
    maxWrite: 'u32',
    timeGranularityNs: 'u32',
    maxPages: 'u16',
    mapAlignment: 'u16',
    flags2: 'u32',
  },
  28,
);
export const Attr = new Struct(
  {
    id: 'u64',
    size: 'u64',
    blocks: 'u64',
    atime: 'i64',
    mtime: 'i64',
    ctime: 'i64',
    atimeNs: 'u32',
    mtimeNs: 'u32',
    ctimeNs: 'u32',
    mode: 'u32',
    links: 'u32',
    uid: 'u32',
    gid: 'u32',
    device: 'u32',
    blockSize: 'u32',
  },
  4,
);
/** An Attr follows. */
export const EntryOut = new Struct(
  { node: 'u64', generation: 'u64', entrySeconds: 'u64', attrSeconds: 'u64' },
  8,
);
/** An Attr follows. */
export const AttrOut = new Struct({ attrSeconds: 'u64' }, 8);
export const OpenOut = new Struct({ handle: 'u64', flags: 'u32' }, 4);
export const LseekOut = new Struct({ offset: 'u64' });
export const StatfsOut = new Struct(
  {
    blocks: 'u64',
    freeBlocks: 'u64',
    availableBlocks: 'u64',
    files: 'u64',
    freeFiles: 'u64',
    blockSize: 'u32',
    maxNameBytes: 'u32',
    fragmentSize: 'u32',
  },
  28,
);
/** The name follows, padded to a multiple of DIRENT_ALIGNMENT. */
export const Dirent = new Struct({ id: 'u64', next: 'u64', nameBytes: 'u32', type: 'u32' });
export const DIRENT_ALIGNMENT = 8;
export const InvalInodeOut = new Struct({ node: 'u64', offset: 'i64', length: 'i64' });
