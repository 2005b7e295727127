/**
 * Names for errno values. libuv has none for many, and Node then gives an error the code "Unknown
 * system error -122", or "UNKNOWN" from fs/promises.
 */
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** Errors of storage that some or all versions of libuv cannot name, with Linux's numbers. */
const STORAGE_ERRORS = new Map<number, [name: string, text: string]>([
  [37, ['ENOLCK', 'no lock is available']],
  [52, ['EBADE', 'another host has reserved the device']],
  [62, ['ETIME', 'the device timed out']],
  [67, ['ENOLINK', 'the link to the device is broken']],
  [74, ['EBADMSG', 'a checksum of the filesystem is wrong']],
  [116, ['ESTALE', 'stale file handle']],
  [117, ['EUCLEAN', 'the filesystem needs checking']],
  [122, ['EDQUOT', 'the quota is used up']],
  [123, ['ENOMEDIUM', 'no medium is present']],
  [126, ['ENOKEY', 'the key to the filesystem is missing']],
  [127, ['EKEYEXPIRED', 'the key to the filesystem has expired']],
  [133, ['EHWPOISON', 'a page of memory has failed']],
]);

/** Gives the name and description of a positive errno. */
export function describeErrno(errno: number): [name: string, text: string] {
  const name = Object.entries(constants.errno).find(([, value]) => value === errno)?.[0];
  return (
    getSystemErrorMap().get(-errno) ??
    STORAGE_ERRORS.get(errno) ?? [name ?? `ERRNO${errno}`, `error ${errno}`]
  );
}

/** The errno of a system error that Node could not name. */
export function unnamedErrno(error: unknown): number | undefined {
  const { code, errno } = (error ?? {}) as { code?: unknown; errno?: unknown };
  const isUnnamed = typeof code === 'string' && /^unknown/i.test(code);
  return isUnnamed && typeof errno === 'number' ? Math.abs(errno) : undefined;
}
