/** With HANDLE_KILLPRIV_V2 the kernel says when setuid and setgid must go, and we clear them. */
import { readFileSync } from 'node:fs';
import { SETGID, withoutPrivileges } from '../../fs/mode.js';
import type { Inode } from '../../meta/schema.js';
import type { FuseRequest } from './request.js';

/**
 * Returns a file's mode after the caller's write or chown. Setgid can survive only if the caller is
 * root or a member of the file's group.
 */
export function modeAfterKillPriv(
  { mode, gid }: Pick<Inode, 'mode' | 'gid'>,
  caller: FuseRequest,
): number {
  const left = withoutPrivileges(mode);
  const keepsSetgid = !(left & SETGID) || caller.uid === 0 || isInGroup(caller, gid);
  return keepsSetgid ? left : left & ~SETGID;
}

/** A request carries only the caller's primary group, so the others are read from /proc. */
function isInGroup(caller: FuseRequest, gid: number): boolean {
  if (caller.gid === gid) return true;
  try {
    const groups = /^Groups:(.*)$/m.exec(readFileSync(`/proc/${caller.pid}/status`, 'latin1'));
    return groups?.[1]?.split(/\s/).includes(String(gid)) ?? false;
  } catch {
    return false;
  }
}
