/**
 * The interface between the daemon and a FUSE driver. `mountKernel` (kernel/mount.ts) and
 * `mountFuseNative` (fuse-native/mount.ts) both take `(fs, dir, options)`, and resolve with a
 * `Mount` once `dir` is usable. `dir` is absolute and contains no symlink.
 *
 * They fail with a MendfsError whose code is 'no-fuse', 'mount-point-unusable', 'mount-refused',
 * 'driver-missing' or 'option-unsupported'.
 */
import type { AtimeMode } from '../fs/filesystem.js';

/** The type that /proc/mounts shows, after "fuse.". */
export const SUBTYPE = 'mendfs';

/** The options that give SELinux a context. */
export const CONTEXT_OPTIONS = ['context', 'fscontext', 'defcontext', 'rootcontext'] as const;

/**
 * The mount options that are passed to the kernel. The kernel does not implement `atime`,
 * `nodiratime` or `dirsync` for FUSE, so the daemon does.
 */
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
  /** When a read updates the access time. The default is `noatime`. */
  atime?: AtimeMode;
  nodiratime?: boolean;
}

/** The options other than SELinux's. Code that must handle each of them is typed by this. */
export type KernelFlag = Exclude<keyof KernelOptions, (typeof CONTEXT_OPTIONS)[number]>;

export interface MountOptions extends KernelOptions {
  /** What /proc/mounts shows as the device: the pool directory. */
  source: string;
  /** Called with each unexpected error. The request that caused it fails with EIO. */
  onBug: (error: unknown) => void;
}

export interface Mount {
  /** Resolves once no more requests will come, after `unmount` or a plain umount. Never rejects. */
  readonly ended: Promise<void>;
  /**
   * Unmounts, and resolves when `ended` does. The kernel may take some seconds more to drop its
   * caches. While programs use the mount, this fails with 'mount-busy', unless `lazy` is set, in
   * which case those programs get ENOTCONN.
   */
  unmount(options?: { lazy?: boolean }): Promise<void>;
}
