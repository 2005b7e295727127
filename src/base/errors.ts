/** Errors are told apart by type. Anything that is none of these is a bug. */
import { describeErrno, unnamedErrno } from './errno.js';

/** Something the user can put right. Commands print `message` and `cure`, with no stack trace. */
export class MendfsError extends Error {
  override readonly name = 'MendfsError';

  /**
   * @param code stable and kebab-case, for programs
   * @param message the cause
   * @param cure what to do next, with the command where there is one
   */
  constructor(
    readonly code: string,
    message: string,
    readonly cure: string,
  ) {
    super(message);
  }
}

/** An operation refused with an errno, such as `ENOENT`. Lost data is `EIO`. */
export class PosixError extends Error {
  override readonly name = 'PosixError';

  constructor(
    readonly code: `E${string}`,
    message: string = code,
  ) {
    super(message);
  }
}

/** Stored bytes that do not parse, or that contradict each other. */
export class CorruptionError extends Error {
  override readonly name = 'CorruptionError';
}

/**
 * The index gave a wrong answer and is being rebuilt from the disks. The operation changed
 * nothing, and can be tried again once the index is back.
 */
export class IndexDamagedError extends Error {
  override readonly name = 'IndexDamagedError';
}

/** The `code` of a system, SQLite or mendfs error. */
export function errorCode(error: unknown): string | undefined {
  const errno = unnamedErrno(error);
  if (errno !== undefined) return describeErrno(errno)[0];
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function errorMessage(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const errno = unnamedErrno(error);
  if (errno === undefined) return error.message;
  return error.message.replace(/^[^,]*/, describeErrno(errno).join(': '));
}

/** Unwraps a value that an invariant says is there. */
export function present<T>(value: T | null | undefined): T {
  if (value === undefined || value === null) throw new Error('a value that must exist is missing');
  return value;
}

/** Runs an optional action, such as writing a note in a file. Returns undefined on any error. */
export function unlessItFails<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/**
 * Runs an action that will be repeated anyway after a rebuild of the index. Returns undefined if
 * the index is damaged.
 */
export function unlessIndexDamaged<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch (error) {
    if (error instanceof IndexDamagedError) return undefined;
    throw error;
  }
}

export async function succeeds(work: Promise<unknown>): Promise<boolean> {
  return (await Promise.allSettled([work]))[0].status === 'fulfilled';
}
