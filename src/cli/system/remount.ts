/** `mount -o remount`: the kernel's flags change first, and then the daemon's mode. */
import { MendfsError, errorCode, errorMessage, unlessItFails } from '../../base/errors.js';
import { mount } from '../../base/system.js';
import { Connection } from '../../daemon/control/client.js';
import { type MountState, type ControlRequest, modeOf } from '../../daemon/control/messages.js';
import { type MountInfo, canonicalPath, isOurs, mountAt } from '../../daemon/mount-table.js';
import type { KernelFlag, KernelOptions } from '../../fuse/driver.js';
import { MountFlag, contextOptions, mountFlags } from '../../fuse/mount-flags.js';
import { UsageError } from '../failure.js';
import { type MountChoices, SETTINGS } from '../mount-options.js';

/** @param fake check that it could be done, and change nothing */
export async function remount(path: string, asked: MountChoices, fake: boolean): Promise<void> {
  const entry = mountAt(await canonicalPath(path));
  if (!entry || !isOurs(entry)) {
    throw new MendfsError(
      'not-mounted',
      `No pool is mounted at ${path}.`,
      'Leave out remount, to mount it.',
    );
  }
  const state = (await askDaemon(entry, { command: 'mount state' })) as MountState;
  const before = presentOptions(entry, state);
  refuseFixedOptions(asked, before, state);
  // mount(8) passes the whole option list again, so an option that is absent returns to its
  // default. These four keep their values, because mount(8) does not always pass them.
  const { suid, dev, atime, dirsync } = before;
  const after = { suid, dev, atime, dirsync, ...asked };
  if (fake) return;

  // The kernel refuses `ro` while files are open for writing, and first sends the daemon every
  // page that was changed. So the daemon's last commit is sure to hold everything.
  setKernelOptions(entry.dir, after);
  try {
    await askDaemon(entry, { command: 'remount', mode: modeOf(after) });
  } catch (error) {
    unlessItFails(() => setKernelOptions(entry.dir, before));
    if (errorCode(error) !== 'commit-failed') throw error;
    throw new MendfsError(
      'commit-failed',
      `The last changes cannot be written, so ${entry.dir} stays read-write.`,
      `Bring disks back or free room on them, and try again. See: mendfs status ${entry.source}`,
    );
  }
}

function presentOptions({ options, superOptions }: MountInfo, { mode }: MountState) {
  return {
    readOnly: superOptions.includes('ro'),
    allowOther: superOptions.includes('allow_other'),
    sync: superOptions.includes('sync'),
    dirsync: superOptions.includes('dirsync'),
    suid: !options.includes('nosuid'),
    dev: !options.includes('nodev'),
    noexec: options.includes('noexec'),
    nosymfollow: options.includes('nosymfollow'),
    atime: mode.atime,
    nodiratime: mode.nodiratime,
  } satisfies Record<KernelFlag, unknown>;
}

/** An option that cannot change may be given again with the value that it has, as fstab does. */
function refuseFixedOptions(asked: MountChoices, before: KernelOptions, state: MountState): void {
  const fixed: [name: string, wanted: unknown, present: unknown][] = [
    ['allow_other', asked.allowOther, before.allowOther],
    ['dirsync', asked.dirsync, before.dirsync],
    ['driver', asked.driver, state.driver],
  ];
  for (const [name, key] of SETTINGS) fixed.push([name, asked[key], state.settings[key]]);
  const [name] = fixed.find(([, wanted, now]) => wanted !== undefined && wanted !== now) ?? [];
  if (name === undefined) return;
  throw new UsageError(
    `A remount cannot change ${name}.`,
    'Unmount the pool, then mount it with the new options.',
  );
}

function setKernelOptions(dir: string, options: KernelOptions): void {
  try {
    mount('', dir, '', MountFlag.REMOUNT | mountFlags(options), contextOptions(options).join(','));
  } catch (error) {
    if (errorCode(error) === 'EBUSY') {
      throw new MendfsError(
        'mount-busy',
        `${dir} cannot be made read-only: a file on it is open for writing, or open and deleted.`,
        'Close those programs (fuser -vm lists them), then try again.',
      );
    }
    throw new MendfsError(
      'mount-refused',
      `The system refused to remount ${dir}: ${errorMessage(error)}`,
      'Only root can remount. Otherwise unmount the pool, then mount it with the new options.',
    );
  }
}

async function askDaemon({ source, dir }: MountInfo, request: ControlRequest): Promise<unknown> {
  const cure = `Unmount it with umount ${dir}, then mount it with the new options.`;
  const daemon = await Connection.open(source);
  if (!daemon?.owner.mount) {
    daemon?.close();
    throw new MendfsError('no-daemon', `The daemon of ${dir} cannot be reached.`, cure);
  }
  try {
    return await daemon.ask(request);
  } catch (error) {
    if (errorCode(error) !== 'bad-message') throw error;
    const message = `${dir} is served by an older mendfs, which cannot remount.`;
    throw new MendfsError('other-version', message, cure);
  }
}
