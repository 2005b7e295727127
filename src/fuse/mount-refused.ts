import { existsSync } from 'node:fs';
import { MendfsError } from '../base/errors.js';
import { SUBTYPE } from './driver.js';

const APPARMOR_PROFILE = '/etc/apparmor.d/fusermount3';
const APPARMOR_ADDITIONS = '/etc/apparmor.d/local/fusermount3';

/**
 * Builds the error for a failed mount, with its likely cause and cure.
 * @param complaint the error text of the kernel or of fusermount
 * @param isFusermountOutputLost libfuse ran fusermount, so `complaint` lacks fusermount's output
 */
export function mountRefused(
  dir: string,
  complaint: string,
  { isFusermountOutputLost = false } = {},
): MendfsError {
  const [, unknown] = /unknown option '([^'=]+)/.exec(complaint) ?? [];
  if (unknown !== undefined) {
    return new MendfsError(
      'option-unsupported',
      `This system's fusermount3, through which users mount, does not know the option ${unknown}.`,
      'Leave the option out, or mount as root.',
    );
  }
  const message = `The system refused to mount on ${dir}: ${complaint}`;
  // fusermount checks the folder itself, and then calls mount(2) as root. Only a security module
  // answers that with EACCES.
  const isDenied = isFusermountOutputLost
    ? process.geteuid?.() !== 0 && existsSync(APPARMOR_PROFILE)
    : complaint.includes('mount failed: Permission denied');
  if (isDenied) {
    return new MendfsError(
      'mount-refused',
      `${message}. The likely cause is AppArmor: Ubuntu's profile for fusermount3 lets users mount only under some folders.`,
      appArmorCure(dir),
    );
  }
  return new MendfsError(
    'mount-refused',
    message,
    complaint.includes('user_allow_other')
      ? 'Add the line "user_allow_other" to /etc/fuse.conf, or mount as root.'
      : 'Mount on a directory that you own. A container needs "--cap-add SYS_ADMIN".',
  );
}

function appArmorCure(dir: string): string {
  const folder = `"${dir.replace(/["\\*?[\]{}^]/g, '\\$&')}/"`;
  return (
    'Mount under your home, /mnt or /media, or as root. Or add the rules ' +
    `\`mount fstype=fuse.${SUBTYPE} -> ${folder},\` and \`umount ${folder},\` to ` +
    `${APPARMOR_ADDITIONS}, and run: sudo apparmor_parser -r ${APPARMOR_PROFILE}`
  );
}
