/** Mount options in the form that mount(2) takes. */
import { CONTEXT_OPTIONS, type KernelOptions } from './driver.js';

/** From <sys/mount.h>. */
export const MountFlag = {
  RDONLY: 1,
  NOSUID: 2,
  NODEV: 4,
  NOEXEC: 8,
  SYNCHRONOUS: 16,
  REMOUNT: 32,
  DIRSYNC: 128,
  NOSYMFOLLOW: 256,
  NOATIME: 1024,
  NODIRATIME: 2048,
  RELATIME: 2 ** 21,
  STRICTATIME: 2 ** 24,
};

const ATIME_FLAGS = {
  noatime: MountFlag.NOATIME,
  relatime: MountFlag.RELATIME,
  strictatime: MountFlag.STRICTATIME,
};

export function mountFlags(options: KernelOptions): number {
  return (
    ATIME_FLAGS[options.atime ?? 'noatime'] |
    (options.nodiratime ? MountFlag.NODIRATIME : 0) |
    (options.readOnly ? MountFlag.RDONLY : 0) |
    (options.suid ? 0 : MountFlag.NOSUID) |
    (options.dev ? 0 : MountFlag.NODEV) |
    (options.noexec ? MountFlag.NOEXEC : 0) |
    (options.nosymfollow ? MountFlag.NOSYMFOLLOW : 0) |
    (options.sync ? MountFlag.SYNCHRONOUS : 0) |
    (options.dirsync ? MountFlag.DIRSYNC : 0)
  );
}

/** The SELinux options. Each is quoted, since a context may hold commas. */
export function contextOptions(options: KernelOptions): string[] {
  return CONTEXT_OPTIONS.flatMap((name) => (options[name] ? `${name}="${options[name]}"` : []));
}
