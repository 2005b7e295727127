const MAX_SKIPPED = 1024;

/** For a gamble that is offered again and again: each loss doubles the chances that are let pass. */
export class Backoff {
  #toSkip = 0;
  #penalty = 0;

  /** Whether to take this chance. If so, `report` must follow. */
  isDue(): boolean {
    if (this.#toSkip === 0) return true;
    this.#toSkip--;
    return false;
  }

  report(hasPaid: boolean): void {
    this.#toSkip = hasPaid ? 0 : this.#penalty;
    this.#penalty = hasPaid ? this.#penalty >> 1 : Math.min(2 * this.#penalty + 1, MAX_SKIPPED);
  }
}
