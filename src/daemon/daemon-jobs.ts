import { MendfsError, errorMessage } from '../base/errors.js';
import { isWithin } from '../base/paths.js';
import type { Pool } from '../pool/pool.js';
import { type JobRequest, runJob } from './control/jobs.js';
import { type MountOwner, changesPool } from './control/messages.js';
import type { ReportingJob } from './control/server.js';
import type { Log } from '../monitor/log.js';
import { canonicalPath } from './mount-table.js';

/** The jobs that a daemon runs for other commands. */
export class DaemonJobs {
  readonly #pool: Pool;
  readonly #owner: MountOwner;
  readonly #log: Log;
  readonly #running = new Map<AbortController, Promise<unknown>>();
  #stopReason: MendfsError | undefined;

  constructor(pool: Pool, owner: MountOwner, log: Log) {
    this.#pool = pool;
    this.#owner = owner;
    this.#log = log;
  }

  async run(request: JobRequest, job: ReportingJob): Promise<unknown> {
    if (this.#stopReason) throw this.#stopReason;
    const cancel = new AbortController();
    job.signal?.addEventListener('abort', () => cancel.abort());
    const done = this.#runChecked(request, { ...job, signal: cancel.signal });
    this.#running.set(cancel, done);
    try {
      return await done;
    } catch (error) {
      if (!cancel.signal.aborted && !(error instanceof MendfsError)) {
        this.#log('error', `mendfs ${request.command} failed: ${errorMessage(error)}`, { error });
      }
      throw this.#stopReason ?? error;
    } finally {
      this.#running.delete(cancel);
    }
  }

  /**
   * Cancels every job and accepts no more. With 'interrupt', the job's command fails. With 'hand
   * back', the command tries again, and runs the job itself if the pool is then free.
   */
  async stop(how: 'interrupt' | 'hand back'): Promise<void> {
    this.#stopReason = new MendfsError(
      how === 'interrupt' ? 'unmounted' : 'pool-closing',
      'The pool was unmounted before the work ended.',
      'What was finished is kept. Run the command again to go on.',
    );
    for (const cancel of this.#running.keys()) cancel.abort();
    await Promise.allSettled(this.#running.values());
  }

  async #runChecked(request: JobRequest, job: ReportingJob): Promise<unknown> {
    const { dir, readOnly } = this.#owner.mount;
    if (readOnly && changesPool(request)) {
      throw new MendfsError(
        'mounted-read-only',
        `The pool is mounted read-only at ${dir}, so nothing may be written to its disks.`,
        `Run the command again after \`mount -o remount,rw ${dir}\`, or after: mendfs unmount ${dir}`,
      );
    }
    for (const path of pathsWritten(request)) {
      const real = await canonicalPath(path);
      if (isWithin(real, dir) || (request.command !== 'extract' && isWithin(dir, real))) {
        throw new MendfsError(
          'mount-point-overlaps',
          `${path} overlaps the pool's own mount, ${dir}.`,
          'Choose a folder apart from the mount.',
        );
      }
    }
    return runJob(this.#pool, this.#owner, request, job);
  }
}

function pathsWritten(request: JobRequest): string[] {
  if (request.command === 'disk add') return request.disks.map(({ path }) => path);
  if (request.command === 'disk replace') return [request.newPath];
  return request.command === 'extract' ? [request.dest] : [];
}
