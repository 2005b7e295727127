/** Handlers for opening, reading, writing and syncing files. */
import { constants } from 'node:fs';
import { PosixError } from '../../../base/errors.js';
import type { Filesystem } from '../../../fs/filesystem.js';
import type { Context, Handlers } from '../context.js';
import { Handle, type AtimeReads, movesAtime } from '../open-files.js';
import { modeAfterKillPriv } from '../privileges.js';
import {
  CopyFileRangeIn,
  FallocateFlag,
  FallocateIn,
  HandleIn,
  LseekIn,
  LseekOut,
  MAX_TRANSFER_BYTES,
  OpenIn,
  OpenOut,
  ReadIn,
  Size,
  Whence,
  WriteFlag,
  WriteIn,
} from '../protocol.js';
import { FuseReply } from '../reply.js';
import type { FuseRequest } from '../request.js';

const { KEEP_SIZE, PUNCH_HOLE, ZERO_RANGE } = FallocateFlag;
const CAPABILITIES = Buffer.from('security.capability');

/** The reply's byte count has 32 bits, so a copy stops here. Callers ask again for the rest. */
const MAX_COPY_BYTES = 2 ** 30;

export const fileHandlers: Handlers = {
  OPEN(request, { fs, files }) {
    const { flags } = request.take(OpenIn);
    const atimeReads = atimeReadsOf(fs, request.node, flags);
    return FuseReply.of(OpenOut, files.open(request.node, flags, false, atimeReads));
  },

  RELEASE: (request, { files }) => files.close(request.node, request.take(HandleIn).handle),

  READ(request, { fs }) {
    const { offset, size, flags } = request.take(ReadIn);
    if (size > MAX_TRANSFER_BYTES) throw new PosixError('EINVAL');
    if (movesAtime(flags)) fs.atime.touch(request.node);
    const reply = FuseReply.begin(size);
    return then(fs.files.read(request.node, offset, reply.room(size)), (count) =>
      reply.advance(count),
    );
  },

  WRITE(request, context) {
    const { handle, offset, size, writeFlags, flags } = request.take(WriteIn);
    const { node } = request;
    const data = request.bytes(size);
    if (writeFlags & WriteFlag.KILL_SUIDGID) dropPrivileges(node, request, context);
    // For a cached write, the kernel itself removes capabilities and sends an FSYNC.
    const isDirect = (handle & Handle.DIRECT) !== 0;
    if (isDirect) dropCapabilities(node, context);
    const written = context.fs.files.write(node, offset, data, request);
    const mustSync = isDirect && flags & constants.O_DSYNC;
    const done = mustSync ? then(written, () => context.fs.sync()) : written;
    return then(done, () => FuseReply.of(Size, { size }));
  },

  FLUSH(request, { fs }) {
    if (request.take(HandleIn).handle & Handle.WRITABLE) fs.assertCommitting();
  },

  FSYNC: (_request, { fs }) => fs.sync(),

  FSYNCDIR: (_request, { fs }) => fs.sync(),

  FALLOCATE(request, context) {
    const { offset, length, mode } = request.take(FallocateIn);
    if (mode & ~(KEEP_SIZE | PUNCH_HOLE | ZERO_RANGE)) throw new PosixError('EOPNOTSUPP');
    if (request.uid !== 0) dropPrivileges(request.node, request, context);
    context.fs.files.allocate(request.node, offset, length, {
      keepSize: (mode & KEEP_SIZE) !== 0,
      zero: (mode & (PUNCH_HOLE | ZERO_RANGE)) !== 0,
    });
  },

  LSEEK(request, { fs }) {
    const { offset, whence } = request.take(LseekIn);
    if (whence !== Whence.DATA && whence !== Whence.HOLE) throw new PosixError('EINVAL');
    const sought = whence === Whence.DATA ? 'data' : 'hole';
    return FuseReply.of(LseekOut, { offset: fs.files.seek(request.node, offset, sought) });
  },

  async COPY_FILE_RANGE(request, context) {
    const { offset, targetNode, targetOffset, length } = request.take(CopyFileRangeIn);
    const wanted = Math.min(length, MAX_COPY_BYTES);
    if (request.uid !== 0) dropPrivileges(targetNode, request, context);
    const size = await context.fs.files.copy(
      request.node,
      offset,
      targetNode,
      targetOffset,
      wanted,
    );
    return FuseReply.of(Size, { size });
  },

  /** Programs expect ENOTTY for an unknown ioctl, and the kernel would pass ENOSYS on unchanged. */
  IOCTL() {
    throw new PosixError('ENOTTY');
  },
};

function atimeReadsOf({ atime }: Filesystem, id: number, openFlags: number): AtimeReads {
  if (!movesAtime(openFlags) || !atime.isDue(id)) return 'none';
  return atime.mode === 'strictatime' ? 'all' : 'first';
}

/** Like `Promise.then`, but calls `next` synchronously when `value` is not a promise. */
function then<Value, Result>(
  value: Value | Promise<Value>,
  next: (value: Value) => Result | Promise<Result>,
): Result | Promise<Result> {
  return value instanceof Promise ? value.then(next) : next(value);
}

function dropPrivileges(id: number, request: FuseRequest, context: Context): void {
  const inode = context.fs.stat(id);
  const mode = modeAfterKillPriv(inode, request);
  if (mode === inode.mode) return;
  context.fs.setAttributes(inode.id, { mode });
  context.invalidateAttributes(inode.id);
}

function dropCapabilities(id: number, { fs, files }: Context): void {
  if (!files.mayHaveCapabilities(id)) return;
  if (fs.xattrs.get(id, CAPABILITIES)) fs.xattrs.remove(id, CAPABILITIES);
  files.setMayHaveCapabilities(id, false);
}
