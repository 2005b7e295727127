import { type Change, coalesce, lastChanges } from './change.js';
import { SEGMENTS } from './schema.js';

/**
 * The changes that the index file does not hold yet, oldest first:
 *
 *     | committed: durable on the disks | pending: waiting for a commit |
 */
export class ChangeLog {
  #changes: Change[] = [];
  #committedCount = 0;

  get length(): number {
    return this.#changes.length;
  }

  get all(): readonly Change[] {
    return this.#changes;
  }

  get committed(): readonly Change[] {
    return this.#changes.slice(0, this.#committedCount);
  }

  get pendingCount(): number {
    return this.#changes.length - this.#committedCount;
  }

  /** Whether any pending change is to a file, and not just to the record of a segment. */
  get hasPendingFileChanges(): boolean {
    return this.#changes.slice(this.#committedCount).some(([table]) => table !== SEGMENTS.number);
  }

  /** The pending changes after the first `skip`, without those that a later one replaces. */
  pending(skip = 0): Change[] {
    return coalesce(this.#changes.slice(this.#committedCount + skip));
  }

  append(change: Change): void {
    this.#changes.push(change);
  }

  /** Drops the changes of an operation that failed. */
  truncate(length: number): void {
    this.#changes.length = length;
  }

  /** The first `count` changes are now durable on the disks. */
  markCommitted(count: number): void {
    this.#committedCount = count;
  }

  /** The index file now holds the committed changes. */
  dropCommitted(): void {
    this.#changes = this.#changes.slice(this.#committedCount);
    this.#committedCount = 0;
  }

  /**
   * Keeps only the last pending change to each row. Earlier positions in the log become invalid.
   */
  compactPending(): void {
    this.#changes = [...this.committed, ...lastChanges(this.#changes.slice(this.#committedCount))];
  }
}
