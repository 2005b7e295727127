/** Handlers for opening and listing folders. */
import { S_IFDIR } from '../../../fs/mode.js';
import type { DirectoryEntry } from '../../../fs/names.js';
import type { Context, Handlers } from '../context.js';
import { ENTRY_BYTES, putEntry } from '../entries.js';
import { movesAtime } from '../open-files.js';
import { DIRENT_ALIGNMENT, Dirent, HandleIn, OpenIn, OpenOut, ReadIn } from '../protocol.js';
import { FuseReply } from '../reply.js';
import type { FuseRequest } from '../request.js';

/** A listing's offsets: 0 at the start, 1 after ".", 2 after "..", then each name's slot plus 2. */
const DOT_NAMES = [Buffer.from('.'), Buffer.from('..')];
const DOTS = DOT_NAMES.length;

/** A listing's reply is limited to this size, so that other requests are not kept waiting. */
const MAX_LISTING_BYTES = 128 * 1024;
const TYPE_SHIFT = 12;

export const listingHandlers: Handlers = {
  OPENDIR(request, { fs, folders, nfsd }) {
    const mustSeeReads = movesAtime(request.take(OpenIn).flags) && fs.atime.isDue(request.node);
    // The NFS server reopens a folder for each part of a listing and starts in the middle. From
    // there the kernel would use its cached listing without checking that it is current.
    const mayCache =
      !folders.keepsChanging(fs.stat(request.node)) && !mustSeeReads && !nfsd.has(request.pid);
    const listing = { folder: request.node, endSlot: fs.names.nextSlot() };
    return FuseReply.of(OpenOut, folders.open(listing, mayCache));
  },

  RELEASEDIR: (request, { folders }) => folders.close(request.take(HandleIn).handle),

  READDIR: (request, context) => list(request, context, false),

  READDIRPLUS: (request, context) => list(request, context, true),
};

function list(request: FuseRequest, { fs, folders }: Context, withInodes: boolean): FuseReply {
  const { handle, offset, size, flags } = request.take(ReadIn);
  const listing = folders.get(handle);
  if (offset === 0) listing.endSlot = fs.names.nextSlot();
  if (movesAtime(flags)) fs.atime.touch(listing.folder);

  const roomBytes = Math.min(size, MAX_LISTING_BYTES);
  const fixedBytes = Dirent.sizeBytes + (withInodes ? ENTRY_BYTES : 0);
  const limit = Math.floor(roomBytes / (fixedBytes + DIRENT_ALIGNMENT));
  const folder = fs.stat(listing.folder);
  const dots = DOT_NAMES.slice(offset).map((name): DirectoryEntry => {
    // The kernel does not count "." and ".." as lookups, so they are sent without their inodes.
    const id = name.length === 1 ? folder.id : folder.parent;
    return { name, slot: name.length - DOTS, id, type: S_IFDIR, inode: undefined };
  });
  const afterSlot = Math.min(Math.max(offset - DOTS, 0), listing.endSlot);
  const entries = fs.names.listEntries(folder.id, afterSlot, limit);
  entries.unshift(...dots);

  const reply = FuseReply.begin(roomBytes);
  for (const { name, slot, id, type, inode } of entries) {
    const paddedBytes = Math.ceil(name.length / DIRENT_ALIGNMENT) * DIRENT_ALIGNMENT;
    if (slot >= listing.endSlot || reply.sizeBytes + fixedBytes + paddedBytes > roomBytes) break;
    // An all-zero entry tells the kernel nothing about the inode, and does not count as a lookup.
    if (withInodes && inode) putEntry(reply, fs, inode);
    else if (withInodes) reply.putZeros(ENTRY_BYTES);
    reply.put(Dirent, { id, next: slot + DOTS, nameBytes: name.length, type: type >> TYPE_SHIFT });
    reply.putBytes(name, paddedBytes);
  }
  return reply;
}
