/**
 * What the daemon asks of a FUSE driver. `mountKernel` (kernel/mount.ts) and `mountFuseNative`
 * (fuse-native/mount.ts) are both `(fs: Filesystem, dir: string, options) => Promise<Mount>`, and
 * resolve once `dir` is usable. `dir` is absolute and holds no symlink.
 *
 * They refuse with a MendfsError: 'no-fuse', 'mount-point-unusable', 'mount-refused',
 * 'driver-missing' or 'option-unsupported'.
 */
import type { AtimeMode } from '../fs/filesystem.js';

/** The type that /proc/mounts shows, after "fuse.". */
export const SUBTYPE = 'mendfs';

/** The options that give SELinux a context. */
export const CONTEXT_OPTIONS = ['context', 'fscontext', 'defcontext', 'rootcontext'] as const;

/** What the kernel is told. It leaves `atime`, `nodiratime` and `dirsync` for the daemon to do. */
export interface KernelOptions extends Partial<Record<(typeof CONTEXT_OPTIONS)[number], string>> {
  readOnly?: boolean;
  allowOther?: boolean;
  /** Honour setuid bits. Root only. */
  suid?: boolean;
  /** Honour device nodes. Root only. */
  dev?: boolean;
  noexec?: boolean;
  nosymfollow?: boolean;
  /** Make every write, and every change to a folder, wait for a commit. */
  sync?: boolean;
  /** Make every change to a folder wait for a commit. */
  dirsync?: boolean;
  /** `noatime` by default. */
  atime?: AtimeMode;
  nodiratime?: boolean;
}

export interface MountOptions extends KernelOptions {
  /** What /proc/mounts shows as the device: the pool directory. */
  source: string;
  /** Hears of each unexpected error. The request that met it has been answered with EIO. */
  onBug: (error: unknown) => void;
}

export interface Mount {
  /** Resolves once no more requests will come, after `unmount` or a plain umount. Never rejects. */
  readonly ended: Promise<void>;
  /**
   * Resolves with `ended`, though the kernel may go on dropping its caches for seconds more. While
   * programs use the mount it refuses with 'mount-busy', unless `lazy`: then they get ENOTCONN.
   */
  unmount(options?: { lazy?: boolean }): Promise<void>;
}
