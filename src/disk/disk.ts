import type { Clock } from '../base/clock.js';
import { PosixError, errorMessage } from '../base/errors.js';
import { NoAnswerError, causeOf } from './error-cause.js';
import { outlastShortage } from './descriptors.js';
import { Health } from './health.js';
import { LABEL_NAME, type Member } from './label.js';
import type { Backend, DiskSpace } from './backend.js';
import { ShardCache } from './shard-cache.js';
import { IoQueue } from './io-queue.js';
import { folderName } from './identify.js';
import type { DiskState } from './state.js';

export interface DiskContext {
  readonly pool: string;
  readonly clock: Clock;
  readonly readOnly: boolean;
  /** How long a disk that has been idle may take to wake. */
  readonly diskTimeoutMs: number;
  readonly cachedFilesPerDisk: number;
  /** How many calls one disk may have under way. */
  readonly width: number;
  /** Closes the shard files, of every disk, that are open only in case they are read again. */
  closeCachedFiles(): void;
  /** Probes the disk in the background, as after an error that a probe may explain. */
  recheck(disk: Disk): void;
  /** The disk no longer answers in time. */
  giveUp(disk: Disk, reason: string): void;
}

/** A member of the pool. Calls fail at once unless it is online, and are counted for its health. */
export class Disk {
  state: DiskState = 'offline';
  /** Why it is in that state. */
  reason = 'it has not been looked for';
  /** It is online, but its filesystem takes no writes. */
  isReadOnly = false;
  /** Set while a wiped disk gets its label again. Coming online then raises no `disk-back` alert. */
  isBeingRestored = false;
  /** Rises each time that the disk is released. After that, its path may hold a copy of it. */
  generation = 0;
  /** Whether its ballast file is known to be there. */
  hasBallast = false;
  /** When it stopped being online. */
  lostMs: number;
  /** Its space at the last probe, and how many bytes had been written to it by then. */
  space: DiskSpace & { atBytesWritten: number } = {
    sizeBytes: 0,
    freeBytes: 0,
    device: '',
    isRemote: false,
    atBytesWritten: 0,
  };
  /** For a remote disk: its `spaceId`, once `findSharedSpace` has compared it with the others. */
  sharedSpaceId: string | undefined;
  /** Its files that have not been closed. */
  readonly files = new Set<{ close(): void }>();
  readonly number: number;
  readonly folder: string;
  readonly health = new Health();
  readonly queue: IoQueue;
  readonly shards = new ShardCache(this);

  constructor(
    readonly context: DiskContext,
    public member: Member,
    public backend: Backend,
  ) {
    this.number = member.number;
    this.folder = folderName(context.pool, member.number);
    this.queue = new IoQueue(context.clock, context.width, context.diskTimeoutMs);
    this.lostMs = context.clock.steadyMs();
  }

  get path(): string {
    return this.backend.path;
  }

  get isOnline(): boolean {
    return this.state === 'online';
  }

  get isWritable(): boolean {
    return this.isOnline && !this.isReadOnly;
  }

  /** Equal for disks that draw on the same room. Undefined for one that has never been seen. */
  get spaceId(): string | undefined {
    return (this.space.isRemote && this.sharedSpaceId) || this.space.device || undefined;
  }

  /** Closes every file, those being written too. Calls that are under way end first. */
  closeFiles(): void {
    this.generation++;
    this.hasBallast = false;
    this.shards.closeIdle(0);
    for (const file of this.files) file.close();
  }

  inFolder(name: string): string {
    return `${this.folder}/${name}`;
  }

  async call<Result>(
    kind: 'read' | 'write',
    call: (backend: Backend) => Promise<Result>,
    { evenIfWiped = false } = {},
  ): Promise<Result> {
    const { backend } = this;
    if (kind === 'write' && (this.context.readOnly || this.isReadOnly)) {
      throw new PosixError('EROFS', `${this.path} is read-only`);
    }
    // The failure is noted within the queue, since its caller may have stopped waiting long before.
    const attempt = () =>
      call(backend).catch((error: unknown) => {
        this.#noteFailure(kind, error);
        throw error;
      });
    return this.outlastShortage(kind, () => {
      if (this.isOnline || (evenIfWiped && this.state === 'wiped')) return this.queue.run(attempt);
      throw new NoAnswerError(`${this.path} is ${this.state}`);
    });
  }

  /** Waits out a want of descriptors or memory. That wait is not held against the disk. */
  outlastShortage<Result>(kind: 'read' | 'write', call: () => Promise<Result>): Promise<Result> {
    const { context } = this;
    return outlastShortage(context.clock, kind, call, () => {
      this.queue.excusedMs = context.clock.steadyMs();
      context.closeCachedFiles();
    });
  }

  #noteFailure(kind: 'read' | 'write', error: unknown): void {
    const { context, health } = this;
    const cause = causeOf(error);
    if (cause === 'ours') return;
    if (cause === 'no-answer') {
      return context.giveUp(this, `a call timed out (${errorMessage(error)})`);
    }
    if (cause === 'disk') health.errors[kind]++;
    if (kind === 'write' && cause !== 'absent') {
      health.noteFailedWrite(context.clock.steadyMs(), cause === 'no-room');
      if (cause === 'disk') this.queue.noteFailedWrite();
    }
    context.recheck(this);
  }

  async renameShard(from: string, to: string): Promise<void> {
    await this.call('write', (backend) => backend.rename(this.inFolder(from), this.inFolder(to)));
    this.shards.forget(to);
  }

  /** It is no error if the file is not there. */
  async removeShard(name: string): Promise<void> {
    this.shards.forget(name);
    await this.call('write', (backend) => unlessAbsent(backend.remove(this.inFolder(name))));
  }

  /** Makes the names in its folder durable. */
  syncNames(): Promise<void> {
    return this.call('write', (backend) => backend.syncFolder(this.folder));
  }

  listShards(): Promise<string[]> {
    return this.call('read', (backend) => backend.list(this.folder));
  }

  /** Undefined if the file is not there. */
  shardBytes(name: string): Promise<number | undefined> {
    return this.call('read', (backend) => unlessAbsent(backend.sizeOf(this.inFolder(name))));
  }

  /** Deletes all that the pool has on it, whatever its state. It fails if its folder is not there. */
  async erase(): Promise<void> {
    const { backend, folder } = this;
    const names = await backend.list(folder);
    await unlessAbsent(backend.remove(LABEL_NAME));
    for (const name of names) await unlessAbsent(backend.remove(this.inFolder(name)));
    await backend.removeFolder(folder);
  }

  async writeLabel(bytes: Buffer, options?: { evenIfWiped: boolean }): Promise<void> {
    const temporary = this.inFolder(`${LABEL_NAME}.tmp`);
    const replace = async (backend: Backend) => {
      const file = await backend.open(temporary, { mode: 'replace' });
      try {
        await file.sync({ bytes, offset: 0 });
        this.queue.noteTransfer(true);
      } finally {
        await file.close();
      }
      await backend.rename(temporary, LABEL_NAME);
      await backend.syncFolder('');
    };
    await this.call('write', replace, options);
    // The probe lets go of the old label, and keeps the new one in the kernel's cache.
    this.context.recheck(this);
  }
}

async function unlessAbsent<Result>(call: Promise<Result>): Promise<Result | undefined> {
  try {
    return await call;
  } catch (error) {
    if (causeOf(error) === 'absent') return undefined;
    throw error;
  }
}
