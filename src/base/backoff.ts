const MAX_SKIPPED = 1024;

/** Exponential backoff for an optional fast path: each failure doubles the attempts to skip. */
export class Backoff {
  #toSkip = 0;
  #penalty = 0;

  /** Whether to make this attempt. If it is made, the caller must `report` how it went. */
  isDue(): boolean {
    if (this.#toSkip === 0) return true;
    this.#toSkip--;
    return false;
  }

  report(succeeded: boolean): void {
    this.#toSkip = succeeded ? 0 : this.#penalty;
    this.#penalty = succeeded ? this.#penalty >> 1 : Math.min(2 * this.#penalty + 1, MAX_SKIPPED);
  }
}
