/** What the kernel says of the filesystem that a disk lies on. Nothing here does I/O on a disk. */
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { unlessItFails } from '../../base/errors.js';
import { isWithin, unescapeMountField } from '../../base/paths.js';

/** Filesystems that another process or host serves. `fuseblk`, as of ntfs-3g, has a local device. */
const REMOTE_TYPES = /^(fuse(\..*)?|nfs4?|cifs|smb3|ceph|9p|virtiofs|afs|lustre)$/;

/** One line of /proc/self/mountinfo. */
export interface HostMount {
  dir: string;
  type: string;
  source: string;
  /** The superblock's `major:minor`. Unlike `st_dev`, it is one for all subvolumes of a btrfs. */
  device: string;
}

/** The mount that an absolute path with no symbolic links lies under. */
export function findMount(mountinfo: string, path: string): HostMount {
  let found: HostMount = { dir: '/', type: '', source: '', device: '' };
  for (const line of mountinfo.split('\n')) {
    const fields = line.split(' ').map(unescapeMountField);
    const [, , device = '', , dir] = fields;
    const [type = '', source = ''] = fields.slice(fields.indexOf('-', 6) + 1);
    // Of two mounts on one folder, the later hides the earlier.
    if (dir && dir.length >= found.dir.length && isWithin(path, dir)) {
      found = { dir, type, source, device };
    }
  }
  return found;
}

/** Off the event loop, since btrfs may read its disk to name a subvolume in that file. */
export async function mountOf(path: string): Promise<HostMount> {
  return findMount(await fs.promises.readFile('/proc/self/mountinfo', 'utf8'), path);
}

export function isRemote({ type }: HostMount): boolean {
  return REMOTE_TYPES.test(type);
}

/** Whether O_DIRECT reaches the device. A FUSE server such as ntfs-3g has a cache of its own. */
export function isOnBlockDevice({ type, source }: HostMount): boolean {
  return source.startsWith('/dev/') && !type.startsWith('fuse');
}

/** Equal for mounts that draw on the same room. The datasets of a ZFS pool do. */
export function spaceIdOf({ type, source, device }: HostMount): string {
  return type === 'zfs' ? `zfs ${source.split('/')[0]}` : device;
}

function readSmallFile(path: string): string {
  return unlessItFails(() => fs.readFileSync(path, 'utf8').trim()) ?? '';
}

function namesIn(folder: string): string[] {
  return unlessItFails(() => fs.readdirSync(folder)) ?? [];
}

/** The folders in sysfs of the drives under a mount, below LUKS, LVM or RAID. None if unknown. */
export function devicesUnder(mount: HostMount, sys = '/sys'): string[] {
  const drivesOf = (folder: string): string[] => {
    const lower = namesIn(`${folder}/slaves`);
    return lower.length > 0
      ? lower.flatMap((name) => drivesOf(`${folder}/slaves/${name}`))
      : [folder];
  };
  return mountedDevices(mount, sys).flatMap(drivesOf);
}

export function readsCompleted(device: string): number {
  return Number(readSmallFile(`${device}/stat`).split(' ')[0]);
}

function mountedDevices({ type, source, device }: HostMount, sys: string): string[] {
  if (!source.startsWith('/dev/')) return [];
  if (type !== 'btrfs') {
    const canTell = !device.startsWith('0:') && namesIn(join(sys, 'dev/block')).length > 0;
    return canTell ? [join(sys, 'dev/block', device)] : [];
  }
  const name = basename(unlessItFails(() => fs.realpathSync(source)) ?? source);
  for (const id of namesIn(join(sys, 'fs/btrfs'))) {
    const folder = join(sys, 'fs/btrfs', id, 'devices');
    const names = namesIn(folder);
    if (names.includes(name)) return names.map((each) => join(folder, each));
  }
  return [];
}

/**
 * Whether a block device was unplugged, or was switched off by its driver. Older kernels do not
 * tell the filesystem, which goes on answering from its cache.
 */
export function isDeviceGone(folder: string): boolean {
  if (!fs.existsSync(folder)) return true;
  // A partition has the state of the drive above it, so the path must not be tidied.
  const drive = fs.existsSync(`${folder}/partition`) ? `${folder}/..` : folder;
  const isOff = /^(offline|dead)$/.test(readSmallFile(`${drive}/device/state`));
  return isOff || readSmallFile(`${folder}/size`) === '0';
}

/** From Linux 6.15 on, an ext4 that an error has made read-only still has the flags of `rw`. */
export function isReadOnlyAfterError({ type, device }: HostMount): boolean {
  if (!/^ext[234]$/.test(type)) return false;
  const link = unlessItFails(() => fs.readlinkSync(`/sys/dev/block/${device}`)) ?? '';
  return /^emergency_ro$/m.test(readSmallFile(`/proc/fs/ext4/${basename(link)}/options`));
}
