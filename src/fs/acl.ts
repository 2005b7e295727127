/**
 * POSIX ACLs in the form that Linux gives them as xattr values. The kernel enforces them; we keep
 * them in step with the mode, and hand them down to new files.
 */
import { PosixError } from '../base/errors.js';

export const ACCESS_ACL = Buffer.from('system.posix_acl_access');
export const DEFAULT_ACL = Buffer.from('system.posix_acl_default');

/** Little-endian: a 32-bit version, then entries of a 16-bit tag, 16 bits of rwx and a 32-bit id. */
const VERSION = 2;
const HEADER_BYTES = 4;
const ENTRY_BYTES = 8;
const RWX_OFFSET = 2;
const Tag = { OWNER: 0x01, GROUP_OWNER: 0x04, MASK: 0x10, OTHER: 0x20 };

/** An ACL with only the entries for owner, group and others says no more than a mode does. */
const BASIC_ENTRIES = 3;

/** Where the rwx for the owner, the group and others lie in the ACL, and their shift in a mode. */
function modeEntries(acl: Buffer): { at: number; shift: number }[] {
  const isWhole = acl.length >= HEADER_BYTES && (acl.length - HEADER_BYTES) % ENTRY_BYTES === 0;
  if (!isWhole || acl.readUInt32LE(0) !== VERSION) throw new PosixError('EINVAL', 'not an ACL');

  const places = new Map<number, number>();
  for (let at = HEADER_BYTES; at < acl.length; at += ENTRY_BYTES) {
    places.set(acl.readUInt16LE(at), at + RWX_OFFSET);
  }
  const group = places.has(Tag.MASK) ? Tag.MASK : Tag.GROUP_OWNER;
  return [Tag.OTHER, group, Tag.OWNER].map((tag, index) => {
    const at = places.get(tag);
    if (at === undefined) throw new PosixError('EINVAL', 'an ACL lacks an entry');
    return { at, shift: 3 * index };
  });
}

/** The nine permission bits that go with an ACL. EINVAL if it is malformed. */
export function permissionsOf(acl: Buffer): number {
  return modeEntries(acl).reduce(
    (bits, { at, shift }) => bits | ((acl.readUInt16LE(at) & 0o7) << shift),
    0,
  );
}

/** The ACL after a chmod. */
export function withPermissions(acl: Buffer, mode: number): Buffer {
  const changed = Buffer.from(acl);
  for (const { at, shift } of modeEntries(acl)) changed.writeUInt16LE((mode >> shift) & 0o7, at);
  return changed;
}

export function saysMoreThanMode(acl: Buffer): boolean {
  return acl.length > HEADER_BYTES + BASIC_ENTRIES * ENTRY_BYTES;
}
