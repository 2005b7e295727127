import { errorCode } from '../../base/errors.js';
import type { Pool } from '../../pool/pool.js';
import { type ClaimOptions, claimPool, poolBusy } from './claim.js';
import { Connection } from './client.js';
import type { JobRequest, JobResults } from './jobs.js';
import { type Owner, changesPool } from './messages.js';
import { type ReportingJob, serveControl } from './server.js';

export type RunOptions = ReportingJob & Pick<ClaimOptions, 'onNotice'>;

/** Runs a command's job in the daemon if the pool is mounted, and in this process if it is not. */
export async function runOnPool<Request extends JobRequest>(
  poolDir: string,
  request: Request,
  options: RunOptions,
): Promise<JobResults[Request['command']]> {
  type Result = JobResults[Request['command']];
  const { command } = request;
  for (;;) {
    const claimed = await claimPool(poolDir, {
      ...options,
      accepts: (owner) => owner.mount !== null || command === 'status',
      open: {
        holder: `mendfs ${command}`,
        readOnly: !changesPool(request),
        salvage: command === 'status' || command === 'fsck' || command === 'extract',
      },
    });
    if (!(claimed instanceof Connection)) {
      return (await runHere(poolDir, claimed, request, options)) as Result;
    }
    try {
      return (await claimed.ask(request, options)) as Result;
    } catch (error) {
      const retryCodes = command === 'status' ? ['unmounted', 'owner-left'] : [];
      if (!['pool-closing', ...retryCodes].includes(errorCode(error) ?? '')) throw error;
    }
  }
}

/**
 * Runs the job in this process, and meanwhile serves the control socket, so that other commands can
 * get the pool's owner and status.
 */
async function runHere(poolDir: string, pool: Pool, request: JobRequest, job: ReportingJob) {
  const { runJob } = await import('./jobs.js');
  const owner: Owner = { pid: process.pid, command: request.command, mount: null };
  // A failure to listen is ignored: the pool directory may be read-only, and the job needs no
  // socket.
  const server = await serveControl(poolDir, owner, (asked) =>
    asked.command === 'status'
      ? runJob(pool, owner, asked, {})
      : Promise.reject(poolBusy(poolDir, owner)),
  ).catch(() => undefined);
  try {
    return await runJob(pool, owner, request, job);
  } finally {
    server?.close();
    await pool.close();
  }
}
