/** Encodes inodes as the attribute and entry replies of the FUSE protocol. */
import { type Filesystem, PREFERRED_IO_BYTES, blocksOf } from '../../fs/filesystem.js';
import { type Inode, ROOT_INODE } from '../../meta/schema.js';
import { Attr, AttrOut, EntryOut } from './protocol.js';
import { FuseReply } from './reply.js';

/** Every change comes through this kernel, so what it has cached never goes out of date. */
const CACHE_SECONDS = 24 * 60 * 60;

export const ENTRY_BYTES = EntryOut.sizeBytes + Attr.sizeBytes;

function putAttr(reply: FuseReply, inode: Inode): FuseReply {
  return reply.put(Attr, {
    id: inode.id,
    size: inode.size,
    blocks: blocksOf(inode),
    atime: inode.atime,
    mtime: inode.mtime,
    ctime: inode.ctime,
    atimeNs: inode.atimeNs,
    mtimeNs: inode.mtimeNs,
    ctimeNs: inode.ctimeNs,
    mode: inode.mode,
    links: inode.links,
    uid: inode.uid,
    gid: inode.gid,
    device: inode.device,
    blockSize: PREFERRED_IO_BYTES,
  });
}

export function attrReply(inode: Inode): FuseReply {
  return putAttr(FuseReply.of(AttrOut, { attrSeconds: CACHE_SECONDS }), inode);
}

/** Appends an entry. This adds one to the inode's lookup count, which FORGET later takes off. */
export function putEntry(reply: FuseReply, fs: Filesystem, inode: Inode): FuseReply {
  fs.retain(inode.id);
  reply.put(EntryOut, {
    node: inode.id,
    // The kernel creates the root inode with generation 0, and treats any other value as an error.
    generation: inode.id === ROOT_INODE ? 0 : fs.generation,
    entrySeconds: CACHE_SECONDS,
    attrSeconds: CACHE_SECONDS,
  });
  return putAttr(reply, inode);
}

export function entryReply(fs: Filesystem, inode: Inode): FuseReply {
  return putEntry(FuseReply.begin(), fs, inode);
}

/**
 * Appends a negative entry, which tells the kernel that the name does not exist and may be cached.
 */
export function putNoEntry(reply: FuseReply): FuseReply {
  return reply.put(EntryOut, { entrySeconds: CACHE_SECONDS }).put(Attr, {});
}
