import { availableParallelism } from 'node:os';

/** With one processor, spinning only keeps the program from running. */
const SPIN_MICROSECONDS = availableParallelism() > 1 ? 50 : 0;
/** A spin that took longer than this lost the processor to another program. */
const MAX_SPIN_MS = 0.5;
const MAX_SKIPPED = 1024;

/**
 * Decides whether to wait for the next request without sleeping.
 *
 * A busy program's next request follows our answer within microseconds, and to sleep and be woken
 * costs more than that, above all on a virtual machine. But with slow callers or no idle processor
 * a spin is waste, so each that fails doubles the number of chances that are let pass.
 */
export class Spin {
  #toSkip = 0;
  #penalty = 0;

  /** How long to spin now. Unless that is 0, `report` must follow. */
  microseconds(): number {
    if (this.#toSkip === 0) return SPIN_MICROSECONDS;
    this.#toSkip--;
    return 0;
  }

  report(gotRequest: boolean, elapsedMs: number): void {
    if (gotRequest && elapsedMs < MAX_SPIN_MS) {
      this.#penalty >>= 1;
    } else {
      this.#toSkip = this.#penalty;
      this.#penalty = Math.min(2 * this.#penalty + 1, MAX_SKIPPED);
    }
  }
}
