/**
 * The one place that decides whose fault a failed call to a disk is.
 *
 * No error is ever taken for corruption. That word is for bytes that were read and then failed
 * their checksum.
 */
import { PosixError, errorCode } from '../base/errors.js';

export type Cause =
  /** The file is not there. The data lacks a shard, and the disk may be sound. */
  | 'absent'
  /** The disk, or our quota on it, is full. */
  | 'no-room'
  /** The disk's filesystem is mounted read-only. */
  | 'read-only'
  /** We stopped waiting, or did not ask. Nothing was learned about the data. */
  | 'no-answer'
  /** This process ran short of descriptors or memory, or has a bug. */
  | 'ours'
  /** The disk or its filesystem failed. Only this counts against the disk's health. */
  | 'disk';

/** A call that was given up for taking too long, or was not made since the disk is out of use. */
export class NoAnswerError extends PosixError {
  constructor(message: string) {
    super('EIO', message);
  }
}

const CAUSES: Partial<Record<string, Cause>> = {
  ENOENT: 'absent',
  ENOSPC: 'no-room',
  EDQUOT: 'no-room',
  EROFS: 'read-only',
  ETIMEDOUT: 'no-answer',
  ETIME: 'no-answer',
  EINTR: 'no-answer',
  EAGAIN: 'no-answer',
  EMFILE: 'ours',
  ENFILE: 'ours',
  ENOMEM: 'ours',
  ENOBUFS: 'ours',
  ENOLCK: 'ours',
  EFAULT: 'ours',
  EHWPOISON: 'ours',
};

export function causeOf(error: unknown): Cause {
  if (error instanceof NoAnswerError) return 'no-answer';
  const code = errorCode(error);
  // Codes such as ERR_OUT_OF_RANGE are Node's own, and do not come from the kernel.
  if (code === undefined || !/^E[A-Z0-9]+$/.test(code)) return 'ours';
  return CAUSES[code] ?? 'disk';
}

/**
 * Whether a shortage of ours failed a call that can safely be made again. A write that ran out of
 * memory cannot: it may have been a sync, and a sync that succeeds after one failed proves nothing.
 */
export function isPassingShortage(error: unknown, kind: 'read' | 'write'): boolean {
  const code = errorCode(error);
  return code === 'EMFILE' || code === 'ENFILE' || (code === 'ENOMEM' && kind === 'read');
}

/** For `catch`: gives the fallback if the disk is the cause, and throws again if we are. */
export function unlessOurFault<Fallback>(fallback: Fallback): (error: unknown) => Fallback {
  return (error) => {
    if (causeOf(error) === 'ours') throw error;
    return fallback;
  };
}

/** The error for a write that too few disks took, given why each of the others did not. */
export function writeFailure(errors: Iterable<unknown>, what: string): PosixError {
  const causes = new Set([...errors].map(causeOf));
  if (causes.has('no-room')) return new PosixError('ENOSPC', `too few disks have room for ${what}`);
  return causes.has('ours')
    ? new PosixError('EIO', `mendfs lacks the file descriptors or the memory to write ${what}`)
    : new PosixError('EIO', `too few disks can take ${what}`);
}
