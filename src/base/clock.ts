/** The source of time. It is passed in, so that the simulator can run the code that ships. */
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
    // A timer waits at least a millisecond, in which a disk could transfer a megabyte.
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

/** Gives the outcome of `work`, or `otherwise` after `limitMs`. The work is not cancelled. */
export function withTimeout<Result>(
  clock: Clock,
  limitMs: number,
  work: Promise<Result>,
  otherwise: Result,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const endMs = clock.steadyMs() + limitMs;
    const cancel = atDeadline(
      clock,
      () => endMs,
      () => resolve(otherwise),
    );
    work.then(resolve, reject).finally(cancel);
  });
}

/** A timer that fires this late shows that the process itself was stopped or busy. */
export const LATE_TIMER_MS = 500;
const DEADLINE_POLL_MS = 1000;

/**
 * Calls back once a deadline has passed, unless the returned function is called first. The deadline
 * may move. Time in which this process was held up does not count: Node runs timers before it
 * collects finished I/O, so after a pause every call under way would seem to have timed out.
 */
export function atDeadline(clock: Clock, deadlineMs: () => number, callback: () => void) {
  let pausedMs = 0;
  let cancel: () => void;
  const wait = () => {
    const nowMs = clock.steadyMs();
    const delayMs = Math.max(1, Math.min(DEADLINE_POLL_MS, deadlineMs() + pausedMs - nowMs));
    cancel = clock.after(delayMs, () => {
      const lateMs = clock.steadyMs() - nowMs - delayMs;
      if (lateMs >= LATE_TIMER_MS) pausedMs += lateMs + DEADLINE_POLL_MS;
      if (clock.steadyMs() >= deadlineMs() + pausedMs) callback();
      else wait();
    });
  };
  wait();
  return () => cancel();
}
