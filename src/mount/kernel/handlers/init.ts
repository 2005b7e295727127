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
  OLDEST_MINOR_VERSION,
} from '../protocol.js';
import { Reply } from '../reply.js';

/**
 * Every flag that protocol.ts names. Two that it leaves out matter: with no WRITEBACK_CACHE, a write
 * reaches us before it returns, in order; with no POSIX_LOCKS, the kernel keeps locks itself.
 */
const WANTED_FLAGS = Object.values(InitFlag).reduce((all, flag) => all | flag);

/** The smallest page size. Where pages are larger, `max_read` and `maxWrite` are the limit. */
const PAGE_BYTES = 4096;

export const initHandlers: Handlers = {
  INIT(request, context) {
    const { major, minor, maxReadahead, flags } = request.take(InitIn);
    if (major !== MAJOR_VERSION || minor < OLDEST_MINOR_VERSION) throw new PosixError('EPROTO');
    const offered2 = flags & InitFlag.INIT_EXT ? request.take(InitInExtension).flags2 : 0;
    const flags2 = offered2 & InitFlag2.DIRECT_IO_ALLOW_MMAP;
    context.flags = flags & WANTED_FLAGS;
    context.files.allowsDirect = flags2 !== 0;
    return Reply.of(InitOut, {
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
