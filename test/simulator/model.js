import assert from 'node:assert/strict';
import { constants } from 'node:fs';
import { crc32 } from 'node:zlib';

const ROOT = 1;
const XATTR = Buffer.from('user.note');
const UNREADABLE = 'unreadable';
const PIECE_BYTES = 20_000;
const SIZES = { 40: 4, 3000: 4, 40_000: 3, 400_000: 1.2, 2_600_000: 0.08 };
const OPERATIONS = {
  create: 5,
  write: 10,
  truncate: 1.5,
  punch: 1,
  clone: 1.5,
  rename: 2,
  link: 1,
  unlink: 2.5,
  mkdir: 1,
  chmod: 1,
  xattr: 1,
};

/** Reads some files whole, and others in small pieces from the end, which take the quick path. */
async function readFile(fs, id, bytes) {
  const pieceBytes = bytes.length % 2 === 0 ? bytes.length : PIECE_BYTES;
  let end = bytes.length;
  do {
    const start = Math.max(0, end - pieceBytes);
    const piece = bytes.subarray(start, end);
    await fs.attempt(() => fs.files.read(id, start, piece));
    end = start;
  } while (end > 0);
}

/** What a tree looks like: for each path, its attributes and a checksum of its bytes. */
export async function treeOf(
  fs,
  { mayBeLost = false } = {},
  folder = ROOT,
  path = '',
  tree = new Map(),
) {
  for (const { name, inode } of await fs.attempt(() => fs.names.list(folder, 0, 1000))) {
    const isFolder = (inode.mode & constants.S_IFMT) === constants.S_IFDIR;
    const bytes = Buffer.allocUnsafe(isFolder ? 0 : inode.size);
    let checksum;
    try {
      if (!isFolder) await readFile(fs, inode.id, bytes);
      checksum = crc32(bytes);
    } catch (error) {
      if (!mayBeLost || error.code !== 'EIO') throw error;
      checksum = UNREADABLE;
    }
    const note = await fs.attempt(() => fs.xattrs.get(inode.id, XATTR));
    const links = isFolder ? 0 : inode.links;
    tree.set(`${path}/${name}`, { looks: looksOf({ ...inode, bytes, links, note }), checksum });
    if (isFolder) await treeOf(fs, { mayBeLost }, inode.id, `${path}/${name}`, tree);
  }
  return tree;
}

function looksOf({ id, mode, bytes, links, note }) {
  return `inode ${id}, mode ${mode.toString(8)}, ${bytes.length} bytes, ${links} links, ${note}`;
}

/** The first difference between a tree that was read and one that was expected, if any. */
export function difference(seen, expected) {
  for (const path of new Set([...seen.keys(), ...expected.keys()])) {
    const [a, b] = [seen.get(path), expected.get(path)];
    if (a?.looks !== b?.looks) return `${path} is (${a?.looks}), not (${b?.looks})`;
    if (a.checksum !== UNREADABLE && a.checksum !== b.checksum) return `${path} has wrong bytes`;
  }
  return undefined;
}

/** Does random things to a filesystem, and keeps every state that it has been in. */
export class Model {
  history = [new Map()];
  /** The index in `history` of the last state that an fsync has made durable. */
  synced = 0;
  #nodes = new Map();
  #names = 0;

  constructor(random, log) {
    this.random = random;
    this.log = log;
  }

  async sync(fs) {
    const upTo = this.history.length - 1;
    await fs.sync();
    this.synced = Math.max(this.synced, upTo);
  }

  async check(fs) {
    assert.equal(difference(await treeOf(fs), this.history.at(-1)), undefined);
  }

  /** The states in which a crash now may leave the pool. */
  allowed() {
    return this.history.slice(this.synced);
  }

  #paths(isFolder) {
    return [...this.#nodes].filter(([, node]) => node.isFolder === isFolder).map(([path]) => path);
  }

  /** Converts a path to the form that the filesystem takes. */
  #at(path) {
    const slash = path.lastIndexOf('/');
    return [this.#nodes.get(path.slice(0, slash))?.id ?? ROOT, Buffer.from(path.slice(slash + 1))];
  }

  #newPath() {
    return `${this.random.pick(['', ...this.#paths(true)])}/${this.#names++}`;
  }

  /** Runs one atomic operation. A full pool may refuse it, and must then be unchanged. */
  async step(fs, operation = this.random.weighted(OPERATIONS), sizes = SIZES) {
    const files = this.#paths(false);
    const [path, other] = [this.random.pick(files), this.random.pick(files)];
    if (!path && operation !== 'mkdir') operation = 'create';
    const length = 1 + this.random.below(Number(this.random.weighted(sizes)));
    const { act, mirror } = this.#plan(fs, operation, path, other, length);
    this.log(`${operation} ${path ?? ''}`);
    try {
      mirror(await fs.attempt(act));
    } catch (error) {
      if (error.code !== 'ENOSPC') throw error;
      return this.log('  refused: the pool is full');
    }
    const entries = [...this.#nodes].map(([name, node]) => {
      node.checksum ??= crc32(node.bytes);
      return [name, { looks: looksOf(node), checksum: node.checksum }];
    });
    this.history.push(new Map(entries));
  }

  #plan(fs, operation, path, otherPath, length) {
    const { random } = this;
    const nodes = this.#nodes;
    const [node, other] = [nodes.get(path), nodes.get(otherPath)];
    const size = node?.bytes.length ?? 0;
    const offset = random.pick([0, size, random.below(size + 5000)]);
    const put = (target, at, bytes, newSize = Math.max(target.bytes.length, at + bytes.length)) => {
      target.bytes = Buffer.concat([target.bytes], newSize);
      bytes.copy(target.bytes, Math.min(at, newSize));
      target.checksum = undefined;
    };
    const fresh = this.#newPath();

    switch (operation) {
      case 'create':
      case 'mkdir': {
        const isFolder = operation === 'mkdir';
        const mode = (isFolder ? constants.S_IFDIR : constants.S_IFREG) | 0o755;
        return {
          act: () => fs.names.create(...this.#at(fresh), { mode, uid: 0, gid: 0 }),
          mirror: ({ id }) =>
            nodes.set(fresh, {
              id,
              mode,
              isFolder,
              links: Number(!isFolder),
              bytes: Buffer.alloc(0),
            }),
        };
      }
      case 'write': {
        const bytes = random.bytes(length);
        return {
          act: () => fs.files.write(node.id, offset, bytes),
          mirror: () => put(node, offset, bytes),
        };
      }
      case 'truncate':
        return {
          act: () => fs.setAttributes(node.id, { size: offset }),
          mirror: () => put(node, 0, Buffer.alloc(0), offset),
        };
      case 'punch':
        return {
          act: () => fs.files.allocate(node.id, offset, length, { zero: true, keepSize: true }),
          mirror: () => put(node, offset, Buffer.alloc(length), size),
        };
      case 'clone': {
        const from = random.below(other.bytes.length);
        const to = node === other ? size : offset;
        return {
          act: () => fs.files.copy(other.id, from, node.id, to, length),
          mirror: (count) => count > 0 && put(node, to, other.bytes.subarray(from, from + count)),
        };
      }
      case 'rename': {
        const to = node !== other && random.chance(0.3) ? otherPath : fresh;
        const mirror = () => {
          if (to === otherPath) other.links--;
          nodes.delete(path);
          nodes.set(to, node);
        };
        return { act: () => fs.names.rename(...this.#at(path), ...this.#at(to)), mirror };
      }
      case 'link':
        return {
          act: () => fs.names.link(node.id, ...this.#at(fresh)),
          mirror: () => nodes.set(fresh, node) && node.links++,
        };
      case 'unlink':
        return {
          act: () => fs.names.unlink(...this.#at(path)),
          mirror: () => nodes.delete(path) && node.links--,
        };
      case 'chmod': {
        const mode = random.below(0o1000);
        return {
          act: () => fs.setAttributes(node.id, { mode }),
          mirror: () => (node.mode = constants.S_IFREG | mode),
        };
      }
      case 'xattr': {
        const note = String(random.below(1e9));
        return {
          act: () => fs.xattrs.set(node.id, XATTR, Buffer.from(note)),
          mirror: () => (node.note = note),
        };
      }
    }
  }
}
