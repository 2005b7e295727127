import type { ChangeLog } from '../meta/change-log.js';
import type { WriteBuffer } from './buffer/write-buffer.js';
import { type Committer, MAX_PENDING_CHANGES } from './committer.js';

/** A commit begins once this many bytes are in no segment. At twice as many, writers wait for it. */
const MAX_DIRTY_BYTES = 16 * 2 ** 20;
/** A sync begins once this many bytes in segments are not durable. At twice as many, writers wait. */
const MAX_UNSYNCED_BYTES = 24 * 2 ** 20;

/** Keeps buffered data moving to the disks between commits, and so bounds the memory that it takes. */
export class Flusher {
  readonly #writeBuffer: WriteBuffer;
  readonly #log: ChangeLog;
  readonly #committer: Committer;
  #syncing: Promise<void> | undefined;

  constructor(writeBuffer: WriteBuffer, log: ChangeLog, committer: Committer) {
    this.#writeBuffer = writeBuffer;
    this.#log = log;
    this.#committer = committer;
  }

  /** Starts any writes that are due. Returns a promise if writers must wait for them. */
  flush(): Promise<void> | undefined {
    const writeBuffer = this.#writeBuffer;
    const committer = this.#committer;
    if (committer.problem) return undefined;
    if (writeBuffer.hasRunsToSend) {
      try {
        writeBuffer.sendRuns();
      } catch {
        // The runs are still dirty, so the commit will meet the same error, and report it.
        committer.commitInBackground();
      }
    }
    const { dirtyBytes, heldBytes } = writeBuffer;
    if (dirtyBytes > MAX_DIRTY_BYTES) committer.commitInBackground();
    if (heldBytes > MAX_UNSYNCED_BYTES) {
      this.#syncing ??= writeBuffer
        .sync()
        .catch(() => committer.commit())
        .catch(() => undefined)
        .finally(() => (this.#syncing = undefined));
    }
    if (dirtyBytes > 2 * MAX_DIRTY_BYTES || this.#log.pendingCount > 2 * MAX_PENDING_CHANGES) {
      return committer.commit().catch(() => undefined);
    }
    return heldBytes > 2 * MAX_UNSYNCED_BYTES ? this.#syncing : undefined;
  }
}
