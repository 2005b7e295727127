import { S_IFMT } from '../../../fs/mode.js';
import type { Entry } from '../../../fs/names.js';
import type { Context, Handlers } from '../context.js';
import { ENTRY_BYTES, putEntry, putNoEntry } from '../entries.js';
import { movesAtime } from '../open-files.js';
import { DIRENT_ALIGNMENT, Dirent, HandleIn, OpenIn, OpenOut, ReadIn } from '../protocol.js';
import { Reply } from '../reply.js';
import type { Request } from '../request.js';

/** A listing's offsets: 0 at the start, 1 after ".", 2 after "..", then each name's slot plus 2. */
const DOT_NAMES = [Buffer.from('.'), Buffer.from('..')];
const DOTS = DOT_NAMES.length;

/** A longer answer would keep other requests waiting. */
const MAX_LISTING_BYTES = 64 * 1024;
const TYPE_SHIFT = 12;

export const listingHandlers: Handlers = {
  OPENDIR(request, { fs, folders, nfsd }) {
    const mustSeeReads = movesAtime(request.take(OpenIn).flags) && fs.atime.isDue(request.node);
    // The NFS server opens a folder anew for each part of a listing, and starts in the middle,
    // where the kernel would use its copy however old that is.
    const mayCache = !mustSeeReads && !nfsd.has(request.pid);
    const listing = { folder: request.node, endSlot: fs.names.nextSlot() };
    return Reply.of(OpenOut, folders.open(listing, mayCache));
  },

  RELEASEDIR: (request, { folders }) => folders.close(request.take(HandleIn).handle),

  READDIR: (request, context) => list(request, context, false),

  READDIRPLUS: (request, context) => list(request, context, true),
};

function list(request: Request, { fs, folders }: Context, withInodes: boolean): Reply {
  const { handle, offset, size, flags } = request.take(ReadIn);
  const listing = folders.get(handle);
  if (offset === 0) listing.endSlot = fs.names.nextSlot();
  if (movesAtime(flags)) fs.atime.touch(listing.folder);

  const roomBytes = Math.min(size, MAX_LISTING_BYTES);
  const fixedBytes = Dirent.sizeBytes + (withInodes ? ENTRY_BYTES : 0);
  const limit = Math.floor(roomBytes / (fixedBytes + DIRENT_ALIGNMENT));
  const folder = fs.stat(listing.folder);
  const dots = DOT_NAMES.slice(offset).map((name): Entry => {
    const inode = name.length === 1 ? folder : { ...folder, id: folder.parent };
    return { name, inode, slot: name.length - DOTS };
  });
  const afterSlot = Math.min(Math.max(offset - DOTS, 0), listing.endSlot);
  const entries = [...dots, ...fs.names.list(folder.id, afterSlot, limit)];

  const reply = Reply.begin(roomBytes);
  for (const { name, inode, slot } of entries) {
    const paddedBytes = Math.ceil(name.length / DIRENT_ALIGNMENT) * DIRENT_ALIGNMENT;
    if (slot >= listing.endSlot || reply.sizeBytes + fixedBytes + paddedBytes > roomBytes) break;
    // The kernel takes no hold on "." and "..".
    if (withInodes && slot <= 0) putNoEntry(reply);
    else if (withInodes) putEntry(reply, fs, inode);
    const type = (inode.mode & S_IFMT) >> TYPE_SHIFT;
    reply.put(Dirent, { id: inode.id, next: slot + DOTS, nameBytes: name.length, type });
    reply.putBytes(name, paddedBytes);
  }
  return reply;
}
