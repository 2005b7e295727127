import type { Clock } from '../../base/clock.js';
import { present } from '../../base/errors.js';
import { timeFromMs } from '../../fs/inodes.js';
import { S_IFDIR, isFolder } from '../../fs/mode.js';
import { newInode } from '../../fs/new-inode.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { type Inode, ROOT_INODE } from '../../meta/schema.js';

function addLinks(index: MetadataIndex, id: number, count: number): void {
  const inode = present(index.inodes.get(id));
  index.inodes.put({ ...inode, links: inode.links + count });
}

function link(index: MetadataIndex, parent: number, name: string, inode: Inode): void {
  index.names.put({ parent, name: Buffer.from(name), inode: inode.id, slot: index.ids.allocate() });
  if (!isFolder(inode)) return;
  index.inodes.put({ ...inode, parent });
  addLinks(index, parent, 1);
}

/** /lost+found, which is made if need be; under a longer name if a file has that one. */
function lostAndFound(index: MetadataIndex, clock: Clock): number {
  for (let name = 'lost+found'; ; name += '_') {
    const entry = index.names.get(ROOT_INODE, Buffer.from(name));
    if (entry && isFolder(present(index.inodes.get(entry.inode)))) return entry.inode;
    if (entry) continue;
    const root = present(index.inodes.get(ROOT_INODE));
    const wanted = { mode: S_IFDIR | 0o700, uid: root.uid, gid: root.gid };
    const { inode } = newInode(
      index.ids.allocate(),
      wanted,
      root,
      undefined,
      timeFromMs(clock.wallMs()),
    );
    link(index, ROOT_INODE, name, inode);
    return inode.id;
  }
}

/** Names an inode that cannot be reached from the root. A folder in a loop loses the name it had. */
export function linkIntoLostAndFound(index: MetadataIndex, clock: Clock, id: number): void {
  for (const { parent, name } of index.names.of(id)) {
    index.names.delete(parent, name);
    addLinks(index, parent, -1);
  }
  link(index, lostAndFound(index, clock), `#${id}`, present(index.inodes.get(id)));
}
