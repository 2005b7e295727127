import { PosixError } from '../../base/errors.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { dataBytes } from '../../store/segment.js';
import { BLOCK_BYTES } from '../../code/blocks.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { Committer } from '../../commit/committer.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';

/** In users' bytes, as `df` shows them. */
export interface SpaceTotals {
  sizeBytes: number;
  usedBytes: number;
  freeBytes: number;
}

export interface AdmissionParts {
  store: SegmentStore;
  index: MetadataIndex;
  writeBuffer: WriteBuffer;
  committer: Committer;
}

/** Refuses a change before it is made, if it could not be committed. */
export class Admission {
  readonly #parts: AdmissionParts;
  /** What may be taken before the room has to be worked out anew. */
  #budgetBytes = 0;
  #asOfVersion = -1;

  constructor(parts: AdmissionParts) {
    this.#parts = parts;
  }

  /** Why nothing at all may change, if that is so. A full pool still lets files be removed. */
  get fault(): PosixError | undefined {
    const { store, committer } = this.#parts;
    if (store.diskSet.readOnly) return new PosixError('EROFS', 'the pool is read-only');
    return committer.problem?.code === 'ENOSPC' ? undefined : committer.problem;
  }

  /** Why the pool may not grow by this much, if it may not. */
  refusal(bytes: number): PosixError | undefined {
    const { store, index, committer } = this.#parts;
    const problem = this.fault ?? committer.problem;
    if (problem) return problem;
    if (index.persistProblem) {
      return new PosixError('ENOSPC', `the index cannot be written: ${index.persistProblem}`);
    }
    return this.hasRoomFor(bytes) ? undefined : store.refusal();
  }

  hasRoomFor(bytes: number): boolean {
    const { store, writeBuffer } = this.#parts;
    if (this.#asOfVersion !== store.diskSet.version || this.#budgetBytes <= bytes) {
      this.#budgetBytes = store.space.freeBytes() - writeBuffer.unplacedBytes;
      this.#asOfVersion = store.diskSet.version;
    }
    return this.#budgetBytes > bytes;
  }

  /** A change that neither adds nor removes may use the reserve, but not what a checkpoint needs. */
  admitEdit(): void {
    const { store } = this.#parts;
    const problem = this.fault ?? this.#parts.committer.problem;
    if (problem) throw problem;
    if (!this.hasRoomFor(0) && store.space.spareBytes() <= 0) throw store.refusal();
  }

  admit(bytes: number): void {
    const refusal = this.refusal(bytes);
    if (refusal) throw refusal;
    this.#budgetBytes -= bytes;
  }

  /** A commit takes room of its own, which no write was charged for. */
  reconsider(): void {
    this.#budgetBytes = Math.floor(this.#budgetBytes * (15 / 16));
  }

  totals(): SpaceTotals {
    const { store, index, writeBuffer } = this.#parts;
    const unplacedBytes = writeBuffer.unplacedBytes;
    let usedBytes = unplacedBytes;
    for (const { shape, shardBytes } of index.segments.grids()) {
      usedBytes += dataBytes(shape, shardBytes / BLOCK_BYTES);
    }
    const freeBytes = Math.max(0, Math.floor(store.space.freeBytes()) - unplacedBytes);
    return { sizeBytes: usedBytes + freeBytes, usedBytes, freeBytes };
  }
}
