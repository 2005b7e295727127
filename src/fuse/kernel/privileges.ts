/** With HANDLE_KILLPRIV_V2 the kernel says when setuid and setgid must go, and we clear them. */
import { readFileSync } from 'node:fs';
import { SETGID, withoutPrivileges } from '../../fs/mode.js';
import type { Inode } from '../../meta/schema.js';
import type { FuseRequest } from './request.js';

/** The mode after a caller's write or chown. Only root and the group's members can leave setgid. */
export function modeAfterKillPriv(
  { mode, gid }: Pick<Inode, 'mode' | 'gid'>,
  caller: FuseRequest,
): number {
  const left = withoutPrivileges(mode);
  const keepsSetgid = !(left & SETGID) || caller.uid === 0 || isInGroup(caller, gid);
  return keepsSetgid ? left : left & ~SETGID;
}

/** A request names only the caller's main group. */
function isInGroup(caller: FuseRequest, gid: number): boolean {
  if (caller.gid === gid) return true;
  try {
    const groups = /^Groups:(.*)$/m.exec(readFileSync(`/proc/${caller.pid}/status`, 'latin1'));
    return groups?.[1]?.split(/\s/).includes(String(gid)) ?? false;
  } catch {
    return false;
  }
}
