import { errorMessage } from '../base/errors.js';
import type { Parts } from './parts.js';
import type { Task } from './task-scheduler.js';

export function warn({ notify }: Parts, activity: string, error: unknown): void {
  const message = `Trouble while ${activity}: ${errorMessage(error).replace(/\.$/, '')}.`;
  notify({ type: 'upkeep-failed', level: 'warning', message });
}

/** Runs work that nobody waits for, and logs its failure. Returns whether it came to its end. */
export async function runInBackground(
  parts: Parts,
  activity: string,
  work: (task: Task) => Promise<void>,
): Promise<boolean> {
  try {
    await parts.scheduler.run(activity, {}, work);
    return true;
  } catch (error) {
    // Commits that fail raise an alert of their own.
    if (!parts.scheduler.isStopped && !parts.committer.problem) warn(parts, activity, error);
    return false;
  }
}
