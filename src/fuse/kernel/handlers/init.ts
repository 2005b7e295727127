/** The INIT handshake, which agrees the protocol version and features with the kernel. */
import { PosixError } from '../../../base/errors.js';
import type { Handlers } from '../context.js';
import {
  InitFlag,
  InitFlag2,
  InitIn,
  InitInExtension,
  InitOut,
  MAJOR_VERSION,
  MAX_TRANSFER_BYTES,
  MINOR_VERSION,
  MIN_MINOR_VERSION,
} from '../protocol.js';
import { FuseReply } from '../reply.js';

/**
 * We ask for every flag that protocol.ts names. It leaves out three on purpose:
 *
 * - With no WRITEBACK_CACHE, a write reaches us before it returns, in order.
 * - With no POSIX_LOCKS, the kernel handles file locks itself.
 * - With no ASYNC_DIO, an O_DIRECT write ends before the kernel drops the cached pages of its range.
 *   With it they are dropped too early, and a reader can bring the old bytes back for good.
 */
const WANTED_FLAGS = Object.values(InitFlag).reduce((all, flag) => all | flag);

/**
 * The protocol of Linux 6.9. Linux 6.6 to 6.8 offer DIRECT_IO_ALLOW_MMAP too, but they set up a
 * shared mapping of a direct handle as if it were private, with no way to write its pages back.
 */
const DIRECT_MMAP_MINOR_VERSION = 40;

/** The smallest page size. Where pages are larger, `max_read` and `maxWrite` are the limit. */
const PAGE_BYTES = 4096;

export const initHandlers: Handlers = {
  INIT(request, context) {
    const { major, minor, maxReadahead, flags } = request.take(InitIn);
    if (major !== MAJOR_VERSION || minor < MIN_MINOR_VERSION) throw new PosixError('EPROTO');
    const offered2 = flags & InitFlag.INIT_EXT ? request.take(InitInExtension).flags2 : 0;
    const flags2 =
      minor >= DIRECT_MMAP_MINOR_VERSION ? offered2 & InitFlag2.DIRECT_IO_ALLOW_MMAP : 0;
    context.flags = flags & WANTED_FLAGS;
    // A symlink that is read from the kernel's cache sends no request, so its atime would not move.
    if (context.fs.atime.mode !== 'noatime') context.flags &= ~InitFlag.CACHE_SYMLINKS;
    context.files.allowsDirect = flags2 !== 0;
    return FuseReply.of(InitOut, {
      major,
      minor: Math.min(minor, MINOR_VERSION),
      maxReadahead,
      flags: context.flags,
      flags2,
      maxBackground: 64,
      congestionThreshold: 32,
      maxWrite: MAX_TRANSFER_BYTES,
      maxPages: MAX_TRANSFER_BYTES / PAGE_BYTES,
      timeGranularityNs: 1,
    });
  },

  DESTROY() {},
};
