import type { MetadataIndex } from '../meta/metadata-index.js';
import { ROOT_INODE } from '../meta/schema.js';
import type { Committer } from '../commit/committer.js';
import type { Admission } from './data/admission.js';

/** How many ids each commit reserves ahead. A busy pool uses fewer than this between commits. */
const RESERVED_IDS = 2 ** 15;
/**
 * The most ids that one operation takes: a slot for a renamed name, and an inode for a whiteout.
 */
const IDS_PER_OPERATION = 2;

/**
 * Keeps an inode number from ever being given to two files, so that a file handle, which is little
 * more than that number, can never open the wrong one.
 *
 * A crash forgets the inodes that were not committed, but an NFS client remembers them. So a number
 * may be shown outside only if a durable commit already tells the next process to start above it.
 * The first new inode of a mount waits for such a commit, and every later commit renews it.
 */
export class IdReservation {
  readonly #index: MetadataIndex;
  readonly #admission: Admission;
  readonly #committer: Committer;

  constructor(index: MetadataIndex, admission: Admission, committer: Committer) {
    this.#index = index;
    this.#admission = admission;
    this.#committer = committer;
  }

  /** Runs an operation that makes an inode: at once, unless a commit must reserve ids first. */
  run<Result>(operation: () => Result): Result | Promise<Result> {
    return this.#isShort ? this.#runLater(operation) : operation();
  }

  get #isShort(): boolean {
    return this.#index.ids.reserved < IDS_PER_OPERATION;
  }

  async #runLater<Result>(operation: () => Result): Promise<Result> {
    const index = this.#index;
    while (this.#isShort) {
      this.#admission.admitEdit();
      index.ids.reserve(RESERVED_IDS);
      // A commit is written only if a row was put, so the root is put again as it is.
      const root = index.inodes.get(ROOT_INODE) ?? index.reportDamage('it lacks the root folder');
      index.change(() => index.inodes.put(root));
      await this.#committer.commit();
    }
    return operation();
  }
}
