/** Runs a command's job on an open pool, whether in the command's own process or in the daemon. */
import { Shape } from '../../code/shape.js';
import type { Pool } from '../../pool/pool.js';
import type { PoolStatus } from '../../pool/status.js';
import type { MountRequest, Owner, ControlRequest } from './messages.js';
import type { ReportingJob } from './server.js';

export type JobRequest = Exclude<ControlRequest, MountRequest>;

export interface OwnedStatus extends PoolStatus {
  /** Where the pool is mounted, and by which process. */
  mount: (NonNullable<Owner['mount']> & { pid: number }) | null;
}

type FsckReport = Awaited<ReturnType<Pool['fsck']>>;

/** Results are plain JSON. Names in a pool are bytes, and so go as base64. */
export interface JobResults {
  status: OwnedStatus;
  fsck: Omit<FsckReport, 'lostFiles'> & { lostFiles: string[] };
  compact: { freedBytes: number };
  /** `added` leaves out disks that were members already. A daemon of release 0.1 does not give it. */
  'disk add': PoolStatus & { added?: string[] };
  'disk remove': PoolStatus;
  'disk replace': PoolStatus;
  reshape: PoolStatus;
  extract: { files: number; bytes: number; failed: { path: string; reason: string }[] };
}

export async function runJob(
  pool: Pool,
  owner: Owner,
  request: JobRequest,
  job: ReportingJob,
): Promise<JobResults[keyof JobResults]> {
  switch (request.command) {
    case 'status':
      await pool.checkDisks();
      return { ...pool.status(), mount: owner.mount && { ...owner.mount, pid: owner.pid } };
    case 'fsck': {
      const { repair, quick, verbose } = request;
      const onRepair = verbose ? job.onEvent : undefined;
      const report = await pool.fsck({ repair, quick, onRepair }, job);
      return { ...report, lostFiles: report.lostFiles.map((path) => path.toString('base64')) };
    }
    case 'compact':
      return pool.compact(job);
    case 'disk add': {
      const added = await pool.addDisks(request.disks, job);
      return { ...pool.status(), added };
    }
    case 'disk remove':
      await pool.removeDisk(request.path, job);
      return pool.status();
    case 'disk replace':
      await pool.replaceDisk(request.oldPath, request.newPath, job);
      return pool.status();
    case 'reshape':
      await pool.reshape(Shape.parse(request.shape), job);
      return pool.status();
    case 'extract': {
      const paths = request.paths.map((path) => Buffer.from(path, 'base64'));
      const report = await pool.extract(request.dest, paths, job);
      const failed = report.failed.map(({ path, reason }) => ({
        path: path.toString('base64'),
        reason,
      }));
      return { ...report, failed };
    }
  }
}
