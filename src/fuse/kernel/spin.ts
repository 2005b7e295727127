import { availableParallelism } from 'node:os';
import { Backoff } from '../../base/backoff.js';

/** With one processor, spinning only keeps the program from running. */
const SPIN_MICROSECONDS = availableParallelism() > 1 ? 200 : 0;
/** A spin that took longer than this lost the processor to another program. */
const MAX_SPIN_MS = 0.6;

/**
 * Decides whether to wait for the next request without sleeping.
 *
 * A busy program's next request follows our answer within microseconds, and to sleep and be woken
 * costs more than that, above all on a virtual machine. But with slow callers or no idle processor
 * a spin is waste, so those that fail make it rarer.
 *
 * Against always sleeping, the Samba benchmark is 1.15x as fast (medians of six runs and of three).
 * For a local program's creates and reads, the gain is within the benchmark's noise.
 */
export class Spin {
  readonly #backoff = new Backoff();

  /** How long to spin now. Unless that is 0, `report` must follow. */
  microseconds(): number {
    return this.#backoff.isDue() ? SPIN_MICROSECONDS : 0;
  }

  report(gotRequest: boolean, elapsedMs: number): void {
    this.#backoff.report(gotRequest && elapsedMs < MAX_SPIN_MS);
  }
}
