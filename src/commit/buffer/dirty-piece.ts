import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { Placed } from '../../store/segment-appender.js';
import type { DirtyFile, Run } from './dirty-file.js';
import type { Piece } from './pack.js';

/** A run of a dirty file, or the first part of one, which becomes extents when it is packed. */
export class DirtyPiece implements Piece {
  readonly offset: number;
  readonly buffer: Buffer;
  length: number;
  readonly #index: MetadataIndex;
  readonly #file: DirtyFile;

  constructor(
    index: MetadataIndex,
    readonly inode: number,
    file: DirtyFile,
    run: Run,
  ) {
    this.#index = index;
    this.#file = file;
    this.offset = run.offset;
    this.buffer = run.buffer;
    this.length = run.length;
  }

  settle(into: number, { segment, start, length }: Placed): void {
    const extent = { inode: this.inode, offset: this.offset + into, length, segment, start };
    if (this.#file.hasNoExtents) this.#index.extents.insert(extent);
    else this.#index.extents.write(extent);
  }
}
