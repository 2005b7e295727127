/** fusermount3 is the setuid program through which ordinary users mount and unmount. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { MendfsError, errorMessage, present } from '../base/errors.js';
import { type KernelFlag, type MountOptions, SUBTYPE } from './driver.js';

/**
 * Runs fusermount3. Returns its error output, or undefined if it succeeded.
 * @param socket the socket over which fusermount3 sends the descriptor of a new mount
 */
export async function runFusermount(args: string[], socket?: number): Promise<string | undefined> {
  const child = spawn('fusermount3', args, {
    stdio: ['ignore', 'ignore', 'pipe', socket ?? 'ignore'],
    env: { ...process.env, LC_ALL: 'C', _FUSE_COMMFD: '3' },
  });
  try {
    const [complaint] = await Promise.all([text(present(child.stderr)), once(child, 'close')]);
    return child.exitCode === 0 ? undefined : complaint.trim();
  } catch (error) {
    throw new MendfsError(
      'no-fuse',
      `Only root can mount and unmount without fusermount3, which cannot be run: ${errorMessage(error)}`,
      'Install FUSE 3. On Debian and Ubuntu: sudo apt install fuse3',
    );
  }
}

/**
 * Formats the mount options for fusermount and libfuse. `nodiratime`, `relatime` and `strictatime`
 * are left out, because not every version knows them and the daemon implements them anyway.
 */
export function fusermountOptions(options: MountOptions): string[] {
  const flags: Record<KernelFlag, string | undefined> = {
    atime: (options.atime ?? 'noatime') === 'noatime' ? 'noatime' : 'atime',
    nodiratime: undefined,
    readOnly: options.readOnly ? 'ro' : 'rw',
    suid: options.suid ? 'suid' : 'nosuid',
    dev: options.dev ? 'dev' : 'nodev',
    noexec: options.noexec ? 'noexec' : 'exec',
    sync: options.sync ? 'sync' : 'async',
    allowOther: options.allowOther ? 'allow_other' : undefined,
    dirsync: options.dirsync ? 'dirsync' : undefined,
    nosymfollow: options.nosymfollow ? 'nosymfollow' : undefined,
  };
  return [
    `fsname=${options.source.replace(/[\\,]/g, '\\$&')}`,
    `subtype=${SUBTYPE}`,
    'default_permissions',
    ...Object.values(flags).filter((flag) => flag !== undefined),
  ];
}
