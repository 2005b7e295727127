import { setImmediate as settle } from 'node:timers/promises';

const START_MS = Date.UTC(2030, 0, 1);
/** The timeout, in simulated time, for anything that the simulator waits for. */
const PATIENCE_MS = 3_600_000;

/** Simulated time. It moves only when no code is left to run, so a run depends on its seed alone. */
export class FakeClock {
  nowMs = 0;
  /** The pending timers, with the latest first. */
  #timers = [];

  wallMs = () => START_MS + this.nowMs;
  steadyMs = () => this.nowMs;

  after = (delayMs, callback) => {
    const timer = { atMs: this.nowMs + delayMs, callback };
    this.#timers.splice(this.#timers.findLastIndex(({ atMs }) => atMs > timer.atMs) + 1, 0, timer);
    return () => (timer.callback = undefined);
  };

  sleep(delayMs) {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  /** Advances time without running timers, as in a process that has been stopped. */
  jump(forMs) {
    this.nowMs += forMs;
  }

  /** Advances time until the promise settles, and returns its outcome. */
  async run(promise) {
    let isSettled = false;
    const note = () => (isSettled = true);
    promise.then(note, note);
    for (const deadlineMs = this.nowMs + PATIENCE_MS; await settle(true);) {
      if (isSettled) return promise;
      while (this.#timers.length > 0 && !this.#timers.at(-1).callback) this.#timers.pop();
      const next = this.#timers.at(-1);
      if (!next || next.atMs > deadlineMs) throw new Error('the pool hangs');
      this.nowMs = Math.max(this.nowMs, next.atMs);
      while (this.#timers.at(-1)?.atMs === next.atMs) this.#timers.pop().callback?.();
    }
  }
}
