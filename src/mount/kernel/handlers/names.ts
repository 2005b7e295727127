import { PosixError } from '../../../base/errors.js';
import type { Filesystem } from '../../../fs/filesystem.js';
import { PERMISSIONS, S_IFDIR, S_IFLNK, S_IFREG } from '../../../fs/mode.js';
import type { RenameMode } from '../../../fs/names.js';
import type { NewInode } from '../../../fs/new-inode.js';
import type { Inode } from '../../../meta/schema.js';
import type { Context, Handlers } from '../context.js';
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
import { Reply } from '../reply.js';
import type { Request } from '../request.js';

const RENAME_MODES = new Map<number, RenameMode>([
  [0, 'replace'],
  [RenameFlag.NOREPLACE, 'no-replace'],
  [RenameFlag.EXCHANGE, 'exchange'],
]);

export const nameHandlers: Handlers = {
  LOOKUP(request, { fs }) {
    const inode = fs.names.lookup(request.node, request.name());
    return inode ? entryReply(fs, inode) : putNoEntry(Reply.begin());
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

  MKNOD(request, { fs }) {
    const wanted = request.take(MknodIn);
    return make(request, fs, request.name(), wanted);
  },

  MKDIR(request, { fs }) {
    const { mode, umask } = request.take(MkdirIn);
    return make(request, fs, request.name(), { mode: S_IFDIR | (mode & PERMISSIONS), umask });
  },

  SYMLINK(request, { fs }) {
    return make(request, fs, request.name(), { mode: S_IFLNK, target: request.name() });
  },

  CREATE(request, context) {
    return makeAndOpen(request, context, (wanted) =>
      context.fs.names.create(request.node, request.name(), wanted),
    );
  },

  TMPFILE(request, context) {
    return makeAndOpen(request, context, (wanted) =>
      context.fs.names.createUnnamed(request.node, wanted),
    );
  },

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

  RENAME2(request, { fs }) {
    const { newParent, flags } = request.take(Rename2In);
    const mode = RENAME_MODES.get(flags);
    if (!mode) throw new PosixError('EINVAL');
    fs.names.rename(request.node, request.name(), newParent, request.name(), mode);
  },
};

function forget({ fs, files }: Context, id: number, lookups: number): void {
  files.forget(id);
  fs.release(id, lookups);
}

function make(
  { node, uid, gid }: Request,
  fs: Filesystem,
  name: Buffer,
  wanted: Omit<NewInode, 'uid' | 'gid'>,
): Reply {
  return entryReply(fs, fs.names.create(node, name, { ...wanted, uid, gid }));
}

function makeAndOpen(
  request: Request,
  { fs, files }: Context,
  create: (wanted: NewInode) => Inode,
): Reply {
  const { flags, mode, umask } = request.take(CreateIn);
  const { uid, gid } = request;
  const inode = create({ mode: S_IFREG | (mode & PERMISSIONS), umask, uid, gid });
  return entryReply(fs, inode).put(OpenOut, files.open(inode.id, flags, true));
}
