import { PosixError } from '../../base/errors.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';
import type { Committer } from '../../commit/committer.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { SegmentStore } from '../../store/segment-store.js';

/** The estimated cost on the disks of a new name, inode or extent, in bytes. */
export const METADATA_BYTES = 256;
/** A commit takes room that no write was charged for, so each one cuts the budget to this share. */
const BUDGET_LEFT_AFTER_COMMIT = 15 / 16;

/** The pool's space in bytes of users' data, as `df` shows it. */
export interface SpaceTotals {
  sizeBytes: number;
  usedBytes: number;
  freeBytes: number;
}

/** Admission control: refuses a change before it is made, if it could not be committed. */
export class Admission {
  readonly #store: SegmentStore;
  readonly #index: MetadataIndex;
  readonly #writeBuffer: WriteBuffer;
  readonly #committer: Committer;
  /** How many bytes may be admitted before the free room has to be worked out again. */
  #budgetBytes = 0;
  /** The version of the disk set that the budget was worked out from. */
  #budgetVersion = -1;

  constructor(
    store: SegmentStore,
    index: MetadataIndex,
    writeBuffer: WriteBuffer,
    committer: Committer,
  ) {
    this.#store = store;
    this.#index = index;
    this.#writeBuffer = writeBuffer;
    this.#committer = committer;
    committer.on('commit', () => {
      this.#budgetBytes = Math.floor(this.#budgetBytes * BUDGET_LEFT_AFTER_COMMIT);
    });
  }

  /** Admits a change that takes space. Throws EROFS, ENOSPC, or EIO when too few disks are left. */
  admit(dataBytes = 0): void {
    const bytes = dataBytes + METADATA_BYTES;
    const refusal = this.refusal(bytes);
    if (refusal) throw refusal;
    this.#budgetBytes -= bytes;
  }

  /**
   * Admits a change that takes space only in the journal, such as a chmod. It may use the reserve,
   * but not the part that a checkpoint needs. Throws as `admit` does.
   */
  admitEdit(): void {
    const problem = this.#problem;
    if (problem) throw problem;
    if (!this.hasRoomFor(0) && this.#store.space.spareBytes() <= 0) throw this.#store.refusal();
  }

  /** Admits a change that frees space, which a full pool still allows. Throws EROFS or EIO. */
  admitRemoval(): void {
    const problem = this.#problem;
    if (problem && problem.code !== 'ENOSPC') throw problem;
  }

  get #problem(): PosixError | undefined {
    if (this.#store.diskSet.readOnly) return new PosixError('EROFS', 'the pool is read-only');
    return this.#committer.problem;
  }

  /** Why the pool may not grow by this many bytes, if it may not. */
  refusal(bytes: number): PosixError | undefined {
    const problem = this.#problem;
    if (problem) return problem;
    const indexProblem = this.#index.writeBack.problem;
    if (indexProblem) {
      return new PosixError('ENOSPC', `the index cannot be written: ${indexProblem}`);
    }
    return this.hasRoomFor(bytes) ? undefined : this.#store.refusal();
  }

  hasRoomFor(bytes: number): boolean {
    const { diskSet, space } = this.#store;
    if (this.#budgetVersion !== diskSet.version || this.#budgetBytes <= bytes) {
      this.#budgetBytes = space.freeBytes() - this.#writeBuffer.unplacedBytes;
      this.#budgetVersion = diskSet.version;
    }
    return this.#budgetBytes > bytes;
  }

  totals(): SpaceTotals {
    const { unplacedBytes } = this.#writeBuffer;
    const usedBytes = unplacedBytes + this.#index.segments.dataTotals().storedBytes;
    const freeBytes = Math.max(0, Math.floor(this.#store.space.freeBytes()) - unplacedBytes);
    return { sizeBytes: usedBytes + freeBytes, usedBytes, freeBytes };
  }
}
