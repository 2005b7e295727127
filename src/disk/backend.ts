export interface Write {
  bytes: Buffer;
  offset: number;
}

/** An open file of a backend. The caller closes it only once its other calls have ended. */
export interface BackendFile {
  /** Whether each read and write goes to the device, and so shows that it is awake. */
  readonly reachesDevice: boolean;
  /** Fills `target`, unless the file ends first. Returns how many bytes were read. */
  read(target: Buffer, offset: number): Promise<number>;
  /** Fills `target` at once, if it can and the file is not deleted. Not for an `uncached` file. */
  readNow(target: Buffer, offset: number): boolean;
  /** Writes all of `bytes`, or fails. */
  write(bytes: Buffer, offset: number): Promise<void>;
  /**
   * Makes the bytes and the length durable, but not the name. Fails with ENOENT if the name now
   * leads to another file or to none, which fails no other call.
   * @param last is written first
   */
  sync(last?: Write): Promise<void>;
  close(): Promise<void>;
}

export interface FileOptions {
  /** `new` refuses a file that exists; `replace` empties it. */
  mode: 'read' | 'new' | 'replace';
  /** Goes past the page cache where that can be done. Buffers and offsets must be aligned. */
  uncached?: boolean;
}

export interface DiskSpace {
  sizeBytes: number;
  freeBytes: number;
  /** Equal for local backends that share free space, and for remote ones on the same mount. */
  device: string;
  /** Whether another process or host serves it. */
  isRemote: boolean;
}

export interface Condition {
  /** Differs once another filesystem is mounted in this one's place. */
  filesystem: string;
  isReadOnly: boolean;
  /** For each block device under it, how many reads that has completed. None if that is not known. */
  deviceReads: number[];
}

/** A disk's folder, locked against other processes. */
export interface DiskLock {
  /** False, or an error, once the folder or the label is gone or cannot be read. Wakes no disk. */
  isIntact(): Promise<boolean>;
  /** Unlocks at once, and resolves when nothing is held open any more. Never fails. */
  release(): Promise<void>;
}

/**
 * All the I/O that mendfs does at one disk's path, whatever lies there now. Names are relative to
 * that path, and '' is the path itself. Errors carry an errno `code`. Any call may hang for ever. Nothing
 * is durable until it is synced: bytes by their file, names by their folder.
 */
export interface Backend {
  /** For people to read. */
  readonly path: string;
  open(name: string, options: FileOptions): Promise<BackendFile>;
  /** Atomic, and replaces `to`. */
  rename(from: string, to: string): Promise<void>;
  remove(name: string): Promise<void>;
  /** Durably makes a folder and those above it, if they are not there. */
  makeFolder(name: string): Promise<void>;
  removeFolder(name: string): Promise<void>;
  syncFolder(name: string): Promise<void>;
  list(folder: string): Promise<string[]>;
  sizeOf(name: string): Promise<number>;
  /** The space of the filesystem that the path lies on, or would if it were made. */
  space(): Promise<DiskSpace>;
  /** The mount point that the path lies under, or would if it were made. */
  mountPoint(): Promise<string>;
  /** Waits for a sign of life from the server, if there is one. It needs no disk to be awake. */
  ping(): Promise<void>;
  /** Of the mount that `mountPoint` last found. Fails if its device has gone. Wakes no disk. */
  condition(): Promise<Condition>;
  /** Undefined if another process has the folder. */
  lock(folder: string, label: string): Promise<DiskLock | undefined>;
}

/** Gives the backend at a path as the configuration has it: maybe relative to the pool directory. */
export type BackendAt = (location: string) => Backend;
