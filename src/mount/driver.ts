/**
 * What the daemon asks of a FUSE driver. `mountKernel` (kernel/mount.ts) and `mountFuseNative`
 * (fuse-native/mount.ts) are both `(fs: Filesystem, dir: string, options) => Promise<Mount>`, and
 * resolve once `dir` is usable. `dir` is absolute and holds no symlink.
 *
 * They refuse with a MendfsError: 'no-fuse', 'mount-point-unusable', 'mount-refused',
 * 'driver-missing' or 'option-unsupported'.
 */

/** The type that /proc/mounts shows, after "fuse.". */
export const SUBTYPE = 'mendfs';

export interface MountOptions {
  /** What /proc/mounts shows as the device: the pool directory. */
  source: string;
  readOnly?: boolean;
  allowOther?: boolean;
  /** Honour setuid bits. Root only. */
  suid?: boolean;
  /** Honour device nodes. Root only. */
  dev?: boolean;
  noexec?: boolean;
  /** Make every write wait for a commit. */
  sync?: boolean;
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
