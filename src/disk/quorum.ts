import { atDeadline } from '../base/clock.js';
import type { Disk } from './disk.js';

/** Once enough disks have finished a write, the others get at least this long. */
const GRACE_MS = 5000;
/** A disk is late if it finishes this long after enough others have. */
const LATE_MS = 1000;
/** A disk that is late more often than this in a row is crawling, and is given up. */
const LATE_WRITES_ALLOWED = 3;

export interface Attempt {
  readonly disk: Disk;
  readonly done: Promise<unknown>;
}

/**
 * Waits for one write to each of several disks. Once enough have finished, a disk that lags too far,
 * or too often, is declared hung, which fails its write. A disk that is waking is waited for.
 *
 * @param canSpare whether the pool can do without the attempts that have not succeeded yet
 * @returns the error of each attempt that failed
 */
export function awaitQuorum<Each extends Attempt>(
  attempts: readonly Each[],
  canSpare: (unfinished: ReadonlySet<Each>) => boolean,
): Promise<Map<Each, unknown>> {
  const failures = new Map<Each, unknown>();
  const context = attempts[0]?.disk.context;
  if (!context) return Promise.resolve(failures);
  const { clock } = context;
  const startMs = clock.steadyMs();
  const pending = new Set(attempts);
  const unfinished = new Set(attempts);
  let enough: { atMs: number; cancel: () => void } | undefined;

  const giveUpOnPending = () => {
    for (const { disk } of pending) context.giveUp(disk, 'it stopped answering');
  };

  const deadlineFrom = (graceEndMs: number) => () =>
    Math.max(
      graceEndMs,
      ...[...pending].map(({ disk: { queue } }) =>
        queue.mayBeWaking ? Infinity : queue.excusedMs + GRACE_MS,
      ),
    );

  const noteSuccess = ({ disk }: Each) => {
    const isExcused = disk.queue.excusedMs >= startMs;
    const isLate = enough && clock.steadyMs() - enough.atMs > LATE_MS && !isExcused;
    disk.health.lateWrites = isLate ? disk.health.lateWrites + 1 : 0;
    if (disk.health.lateWrites > LATE_WRITES_ALLOWED) context.giveUp(disk, 'it is crawling');
    if (!enough && pending.size > 0 && canSpare(unfinished)) {
      const atMs = clock.steadyMs();
      const graceMs = Math.max(GRACE_MS, 3 * (atMs - startMs));
      enough = { atMs, cancel: atDeadline(clock, deadlineFrom(atMs + graceMs), giveUpOnPending) };
    }
  };

  return new Promise((resolve) => {
    const settle = (attempt: Each, failure?: { error: unknown }) => {
      pending.delete(attempt);
      if (failure) {
        failures.set(attempt, failure.error);
      } else {
        unfinished.delete(attempt);
        noteSuccess(attempt);
      }
      if (pending.size > 0) return;
      enough?.cancel();
      resolve(failures);
    };
    for (const attempt of attempts) {
      attempt.done.then(
        () => settle(attempt),
        (error: unknown) => settle(attempt, { error }),
      );
    }
  });
}
