/** Handlers for looking up, creating, linking, renaming and removing names. */
import { PosixError } from '../../../base/errors.js';
import type { Filesystem } from '../../../fs/filesystem.js';
import { PERMISSIONS, S_IFDIR, S_IFLNK, S_IFREG } from '../../../fs/mode.js';
import type { RenameMode } from '../../../fs/names.js';
import type { NewInode } from '../../../fs/new-inode.js';
import type { Inode } from '../../../meta/schema.js';
import type { Answer, Context, Handler, Handlers } from '../context.js';
import { entryReply, putNoEntry } from '../entries.js';
import {
  BatchForgetIn,
  CreateIn,
  ForgetIn,
  ForgetOne,
  LinkIn,
  MkdirIn,
  MknodIn,
  OpenOut,
  Rename2In,
  RenameFlag,
  RenameIn,
} from '../protocol.js';
import { FuseReply } from '../reply.js';
import type { FuseRequest } from '../request.js';

const DOT = 0x2e;

const RENAME_MODES = new Map<number, RenameMode>([
  [0, 'replace'],
  [RenameFlag.NOREPLACE, 'no-replace'],
  [RenameFlag.EXCHANGE, 'exchange'],
]);

export const nameHandlers: Handlers = {
  LOOKUP(request, { fs }) {
    const inode = lookUp(fs, request.node, request.name());
    return inode ? entryReply(fs, inode) : putNoEntry(FuseReply.begin());
  },

  FORGET(request, context) {
    forget(context, request.node, request.take(ForgetIn).lookups);
  },

  BATCH_FORGET(request, context) {
    for (let { count } = request.take(BatchForgetIn); count > 0; count--) {
      const { node, lookups } = request.take(ForgetOne);
      forget(context, node, lookups);
    }
  },

  MKNOD: makingInode((request, { fs }) => {
    const wanted = request.take(MknodIn);
    return make(request, fs, request.name(), wanted);
  }),

  MKDIR: makingInode((request, { fs }) => {
    const { mode, umask } = request.take(MkdirIn);
    return make(request, fs, request.name(), { mode: S_IFDIR | (mode & PERMISSIONS), umask });
  }),

  SYMLINK: makingInode((request, { fs }) => {
    return make(request, fs, request.name(), { mode: S_IFLNK, target: request.name() });
  }),

  CREATE: makingInode((request, context) => {
    return makeAndOpen(request, context, (wanted) =>
      context.fs.names.create(request.node, request.name(), wanted),
    );
  }),

  TMPFILE: makingInode((request, context) => {
    return makeAndOpen(request, context, (wanted) =>
      context.fs.names.createUnnamed(request.node, wanted),
    );
  }),

  LINK(request, { fs }) {
    const { target } = request.take(LinkIn);
    return entryReply(fs, fs.names.link(target, request.node, request.name()));
  },

  UNLINK: (request, { fs }) => fs.names.unlink(request.node, request.name()),

  RMDIR: (request, { fs }) => fs.names.removeFolder(request.node, request.name()),

  RENAME(request, { fs }) {
    const { newParent } = request.take(RenameIn);
    fs.names.rename(request.node, request.name(), newParent, request.name());
  },

  RENAME2(request, context) {
    const { flags } = request.take(Rename2In);
    const handler = flags & RenameFlag.WHITEOUT ? makingInode(renameWithFlags) : renameWithFlags;
    return handler(request.rewind(), context);
  },
};

/**
 * Wraps a handler that needs a new inode id, for which it may have to wait. The whole handler runs
 * after the wait, because the names that it takes from the request's buffer would not survive it.
 */
function makingInode(handler: (request: FuseRequest, context: Context) => Answer): Handler {
  return (request, context) => context.fs.ids.run(() => handler(request, context));
}

/**
 * The kernel looks up "." to open an exported file handle of any type, and ".." to find its parent.
 */
function lookUp({ names }: Filesystem, id: number, name: Buffer): Inode | undefined {
  if (name[0] === DOT && name.length === 1) return names.linked(id);
  if (name[0] === DOT && name[1] === DOT && name.length === 2) return names.parentOf(id);
  return names.lookup(id, name);
}

function renameWithFlags(request: FuseRequest, { fs }: Context): void {
  const { newParent, flags } = request.take(Rename2In);
  const mode = RENAME_MODES.get(flags & ~RenameFlag.WHITEOUT);
  if (!mode) throw new PosixError('EINVAL');
  const names = [request.node, request.name(), newParent, request.name()] as const;
  if (!(flags & RenameFlag.WHITEOUT)) return fs.names.rename(...names, mode);
  if (mode === 'exchange') throw new PosixError('EINVAL');
  fs.names.renameLeavingWhiteout(...names, mode, request);
}

function forget({ fs, files }: Context, id: number, lookups: number): void {
  files.forget(id);
  fs.release(id, lookups);
}

function make(
  { node, uid, gid }: FuseRequest,
  fs: Filesystem,
  name: Buffer,
  wanted: Omit<NewInode, 'uid' | 'gid'>,
): FuseReply {
  return entryReply(fs, fs.names.create(node, name, { ...wanted, uid, gid }));
}

function makeAndOpen(
  request: FuseRequest,
  { fs, files }: Context,
  create: (wanted: NewInode) => Inode,
): FuseReply {
  const { flags, mode, umask } = request.take(CreateIn);
  const { uid, gid } = request;
  const inode = create({ mode: S_IFREG | (mode & PERMISSIONS), umask, uid, gid });
  return entryReply(fs, inode).put(OpenOut, files.open(inode.id, flags, true));
}
