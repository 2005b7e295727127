import type { MetadataIndex } from './metadata-index.js';
import { ROOT_INODE } from './schema.js';

const SLASH = Buffer.from('/');

/** Lists every path to an inode. A path that does not reach the root starts with `#inode`. */
export function pathsOf(index: MetadataIndex, inode: number): Buffer[] {
  return index.names.of(inode).map(({ parent, name }) => {
    const pieces = [SLASH, name];
    const seen = new Set<number>();
    for (let folder = parent; folder !== ROOT_INODE;) {
      const [entry] = seen.has(folder) ? [] : index.names.of(folder);
      if (!entry) return Buffer.concat([Buffer.from(`#${folder}`), ...pieces]);
      seen.add(folder);
      pieces.unshift(SLASH, entry.name);
      folder = entry.parent;
    }
    return Buffer.concat(pieces);
  });
}
