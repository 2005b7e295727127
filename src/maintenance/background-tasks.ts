import { errorMessage } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import type { Committer } from '../commit/committer.js';
import type { Task } from './task.js';
import type { TaskScheduler } from './task-scheduler.js';

/** Runs tasks that no command waits for, and so logs their failures. */
export class BackgroundTasks {
  readonly scheduler: TaskScheduler;
  readonly notify: Notify;
  readonly #committer: Committer;

  constructor(scheduler: TaskScheduler, committer: Committer, notify: Notify) {
    this.scheduler = scheduler;
    this.#committer = committer;
    this.notify = notify;
  }

  /** Never rejects. Returns whether the work came to its end. */
  async run(activity: string, work: (task: Task) => Promise<void>): Promise<boolean> {
    try {
      await this.scheduler.run(activity, {}, work);
      return true;
    } catch (error) {
      // Commits that fail raise an alert of their own.
      if (!this.scheduler.isStopped && !this.#committer.problem) this.warn(activity, error);
      return false;
    }
  }

  warn(activity: string, error: unknown): void {
    const message = `Trouble while ${activity}: ${errorMessage(error).replace(/\.$/, '')}.`;
    this.notify({ type: 'upkeep-failed', level: 'warning', message });
  }
}
