import { PosixError } from '../base/errors.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { type Inode, type Name, ROOT_INODE } from '../meta/schema.js';
import { DEFAULT_ACL } from './acl.js';
import type { Admission } from './data/admission.js';
import type { Inodes, Time } from './inodes.js';
import { MAX_LINKS, checkNameLength, checkNewName } from './limits.js';
import { S_IFCHR, S_IFMT, isFile, isFolder } from './mode.js';
import { type NewInode, newInode } from './new-inode.js';

/** What a rename does when the new name is taken. */
export type RenameMode = 'replace' | 'no-replace' | 'exchange';

export interface Entry {
  name: Buffer;
  inode: Inode;
  /**
   * Its position in the listing, which is stable as other names come and go. It is above
   * ROOT_INODE.
   */
  slot: number;
}

export interface DirectoryEntry extends Omit<Entry, 'inode'> {
  id: number;
  /** The S_IFMT bits of its mode. */
  type: number;
  inode?: Inode;
}

/** POSIX operations on the directory tree. The kernel checks permissions. */
export class Names {
  readonly #index: MetadataIndex;
  readonly #admission: Admission;
  readonly #inodes: Inodes;

  constructor(index: MetadataIndex, admission: Admission, inodes: Inodes) {
    this.#index = index;
    this.#admission = admission;
    this.#inodes = inodes;
  }

  lookup(parent: number, name: Buffer): Inode | undefined {
    const entry = this.#find(parent, name);
    return entry && this.#inodes.get(entry.inode);
  }

  /**
   * Returns the inode of a file handle. Throws ESTALE if it was deleted, even if it is still open.
   */
  linked(id: number): Inode {
    const inode = this.#inodes.get(id);
    if (inode.links === 0) throw new PosixError('ESTALE');
    return inode;
  }

  /** The folder that holds a folder. The root's is itself. */
  parentOf(folder: number): Inode {
    return this.linked(this.#liveFolder(folder).parent);
  }

  /** Up to `limit` entries after a slot (0 for the start), without "." and "..". */
  list(folder: number, afterSlot: number, limit: number): Entry[] {
    this.#inodes.folder(folder);
    return this.#index.names
      .list(folder, afterSlot, limit)
      .map(({ name, inode, slot }) => ({ name, slot, inode: this.#inodes.get(inode) }));
  }

  /**
   * Like `list`, but for a folder that is listed often it leaves out the inodes that have a lookup
   * count. The kernel has those already, and reading them again would be most of the work.
   */
  listEntries(folder: number, afterSlot: number, limit: number): DirectoryEntry[] {
    this.#inodes.folder(folder);
    return this.#index.names.listCached(folder, afterSlot, limit).map((listed) => {
      const { name, slot, inode: id, type } = listed;
      if (type && this.#inodes.isHeld(id)) return { name, slot, id, type, inode: undefined };
      const inode = this.#inodes.get(id);
      listed.type = inode.mode & S_IFMT;
      return { name, slot, id, type: listed.type, inode };
    });
  }

  /**
   * Returns a slot above that of every name that exists now, and not above that of any later one.
   */
  nextSlot(): number {
    return this.#index.ids.next;
  }

  /** Makes a file, folder, symlink, device node, FIFO or socket. */
  create(parent: number, name: Buffer, wanted: NewInode): Inode {
    return this.#index.change(() => {
      const now = this.#inodes.now();
      const inode = this.#make(this.#checkFree(parent, name), wanted, true, now);
      this.#index.names.put({ parent, name, inode: inode.id, slot: inode.id }, true);
      this.#inodes.touchFolder(parent, Number(isFolder(inode)), now);
      if (isFolder(inode)) this.#index.names.noteEmpty(inode.id);
      return inode;
    });
  }

  /**
   * Makes a file with no name, as O_TMPFILE does. It lasts until its lookup count falls to zero.
   */
  createUnnamed(parent: number, wanted: NewInode): Inode {
    if (!isFile(wanted)) throw new PosixError('EINVAL');
    const inode = this.#index.change(() =>
      this.#make(this.#inodes.folder(parent), wanted, false, this.#inodes.now()),
    );
    this.#inodes.noteOrphan(inode.id);
    return inode;
  }

  link(id: number, parent: number, name: Buffer): Inode {
    return this.#index.change(() => {
      const inode = this.#inodes.get(id);
      this.#checkFree(parent, name);
      if (isFolder(inode)) throw new PosixError('EPERM');
      if (inode.links >= MAX_LINKS) throw new PosixError('EMLINK');
      this.#admission.admit();
      this.#index.names.put({ parent, name, inode: id, slot: this.#index.ids.allocate() });
      this.#inodes.touchFolder(parent);
      return this.#inodes.update(id, { links: inode.links + 1 });
    });
  }

  unlink(parent: number, name: Buffer): void {
    this.#remove(parent, name, false);
  }

  removeFolder(parent: number, name: Buffer): void {
    this.#remove(parent, name, true);
  }

  rename(
    parent: number,
    name: Buffer,
    newParent: number,
    newName: Buffer,
    mode: RenameMode = 'replace',
  ): void {
    this.#index.change(() => {
      const from = this.#existing(parent, name);
      const to =
        mode === 'exchange' ? this.#existing(newParent, newName) : this.#find(newParent, newName);
      if (to && mode === 'no-replace') throw new PosixError('EEXIST');
      if (to?.inode === from.inode) return;
      checkNewName(newName);
      this.#liveFolder(newParent);
      const moved = this.#inodes.get(from.inode);
      this.#checkNotInside(moved, newParent);
      if (to && mode === 'exchange') return this.#exchange(from, to);

      const replaced = to && this.#inodes.get(to.inode);
      if (replaced) this.#checkRemovable(replaced, isFolder(moved));
      this.#admission.admitEdit();
      // Reuse a slot where possible, so that a listing under way sees a replaced name once, and
      // does not see a renamed one again.
      const slot = to?.slot ?? (parent === newParent ? from.slot : this.#index.ids.allocate());
      this.#index.names.delete(parent, name);
      this.#index.names.put({ parent: newParent, name: newName, inode: moved.id, slot });
      const gained = this.#noteMoved(moved, newParent);
      this.#touchFolders(parent, -gained, newParent, replaced ? 0 : gained);
      if (replaced) this.#inodes.dropLink(replaced);
    });
  }

  /**
   * RENAME_WHITEOUT: renames, and in the same step leaves the character device 0:0 under the old
   * name. With that, overlayfs hides the file of the same name in a lower layer.
   */
  renameLeavingWhiteout(
    parent: number,
    name: Buffer,
    newParent: number,
    newName: Buffer,
    mode: Exclude<RenameMode, 'exchange'>,
    owner: Pick<NewInode, 'uid' | 'gid'>,
  ): void {
    this.#index.change(() => {
      this.#admission.admit();
      this.rename(parent, name, newParent, newName, mode);
      // A rename between two links of one file does nothing, and so leaves no whiteout.
      if (this.#find(parent, name)) return;
      this.create(parent, name, { mode: S_IFCHR, device: 0, uid: owner.uid, gid: owner.gid });
    });
  }

  #exchange(first: Name, second: Name): void {
    const firstInode = this.#inodes.get(first.inode);
    const secondInode = this.#inodes.get(second.inode);
    this.#checkNotInside(secondInode, first.parent);
    this.#admission.admitEdit();
    this.#index.names.put({ ...first, inode: second.inode });
    this.#index.names.put({ ...second, inode: first.inode });
    const gained =
      this.#noteMoved(firstInode, second.parent) - this.#noteMoved(secondInode, first.parent);
    this.#touchFolders(first.parent, -gained, second.parent, gained);
  }

  /** Updates a moved inode's ctime, and a folder's parent. Returns 1 for a folder, and else 0. */
  #noteMoved(inode: Inode, parent: number): number {
    this.#inodes.update(inode.id, isFolder(inode) ? { parent } : {});
    return Number(isFolder(inode));
  }

  #touchFolders(first: number, firstGained: number, second: number, secondGained: number): void {
    if (first === second) return this.#inodes.touchFolder(first, firstGained + secondGained);
    this.#inodes.touchFolder(first, firstGained);
    this.#inodes.touchFolder(second, secondGained);
  }

  #make(folder: Inode, wanted: NewInode, isNamed: boolean, now: Time): Inode {
    const defaultAcl = this.#index.xattrs.get(folder.id, DEFAULT_ACL);
    const made = newInode(this.#index.ids.allocate(), wanted, folder, defaultAcl, now);
    const inode = isNamed ? made.inode : { ...made.inode, links: 0 };
    this.#admission.admit();
    this.#index.inodes.put(inode, true);
    for (const xattr of made.xattrs) this.#index.xattrs.put(xattr);
    return inode;
  }

  #remove(parent: number, name: Buffer, asFolder: boolean): void {
    this.#index.change(() => {
      const inode = this.#inodes.get(this.#existing(parent, name).inode);
      this.#checkRemovable(inode, asFolder);
      this.#admission.admitRemoval();
      this.#index.names.delete(parent, name);
      this.#inodes.touchFolder(parent, asFolder ? -1 : 0);
      this.#inodes.dropLink(inode);
    });
  }

  #find(parent: number, name: Buffer): Name | undefined {
    checkNameLength(name);
    this.#inodes.folder(parent);
    return this.#index.names.get(parent, name);
  }

  #existing(parent: number, name: Buffer): Name {
    const entry = this.#find(parent, name);
    if (!entry) throw new PosixError('ENOENT');
    return entry;
  }

  #liveFolder(id: number): Inode {
    const folder = this.#inodes.folder(id);
    if (folder.links === 0) throw new PosixError('ENOENT');
    return folder;
  }

  /** Checks that a name can be made in a folder, and returns the folder. */
  #checkFree(parent: number, name: Buffer): Inode {
    checkNewName(name);
    const folder = this.#liveFolder(parent);
    if (this.#index.names.get(parent, name)) throw new PosixError('EEXIST');
    return folder;
  }

  #checkRemovable(inode: Inode, asFolder: boolean): void {
    if (isFolder(inode) !== asFolder) throw new PosixError(asFolder ? 'ENOTDIR' : 'EISDIR');
    if (asFolder && this.#index.names.list(inode.id, 0, 1).length > 0) {
      throw new PosixError('ENOTEMPTY');
    }
  }

  /** Refuses to move a folder into its own subtree. */
  #checkNotInside(moved: Inode, newParent: number): void {
    if (!isFolder(moved) || moved.parent === newParent) return;
    for (let id = newParent; id !== ROOT_INODE; id = this.#inodes.get(id).parent) {
      if (id === moved.id) throw new PosixError('EINVAL');
    }
  }
}
