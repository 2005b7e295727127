/** Time, passed in so that the simulator can run the code that ships. */
export interface Clock {
  /** Milliseconds since 1970, with a fraction. May jump. */
  wallMs(): number;
  /** Milliseconds from any start. Never jumps. */
  steadyMs(): number;
  /** Calls back once, unless the returned function is called first. */
  after(delayMs: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  wallMs: () => Date.now(),
  steadyMs: () => performance.now(),
  after(delayMs, callback) {
    // A timer waits a millisecond at least, which is as long as a disk takes over a megabyte.
    if (delayMs === 0) {
      const immediate = setImmediate(callback);
      return () => clearImmediate(immediate);
    }
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}

/** The promise's outcome, or `otherwise` if that takes too long. The work itself goes on. */
export function inTime<Result>(
  clock: Clock,
  limitMs: number,
  work: Promise<Result>,
  otherwise: Result,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(limitMs, () => resolve(otherwise));
    work.then(resolve, reject).finally(cancel);
  });
}
