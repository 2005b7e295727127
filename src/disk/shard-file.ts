import type { Clock } from '../base/clock.js';
import { PosixError } from '../base/errors.js';
import { NoAnswerError } from './error-cause.js';
import type { Health } from './health.js';
import type { IoQueue } from './io-queue.js';
import type { Backend, BackendFile, FileOptions, Write } from './backend.js';

/** The event loop does not spin for a disk that has kept another call waiting this long. */
const STUCK_MS = 50;

/** What a shard file needs of its disk. */
export interface ShardDisk {
  readonly context: { readonly clock: Clock; readonly cachedFilesPerDisk: number };
  readonly generation: number;
  readonly isReadOnly: boolean;
  readonly health: Health;
  readonly queue: IoQueue;
  readonly files: Set<{ close(): void }>;
  inFolder(name: string): string;
  call<Result>(
    kind: 'read' | 'write',
    call: (backend: Backend) => Promise<Result>,
  ): Promise<Result>;
}

/** A file in a disk's folder. It is opened by its first use, and may be closed at any time. */
export class ShardFile {
  readonly #disk: ShardDisk;
  readonly #options: FileOptions;
  #opening: Promise<BackendFile> | undefined;
  #file: BackendFile | undefined;
  #users = 0;
  #isClosed = false;
  bytesWritten = 0;
  readonly #generation: number;

  constructor(
    disk: ShardDisk,
    readonly name: string,
    options: FileOptions,
  ) {
    this.#disk = disk;
    this.#options = options;
    this.#generation = disk.generation;
    disk.files.add(this);
  }

  read(target: Buffer, offset: number): Promise<number> {
    const { context, health, queue } = this.#disk;
    return this.#use(async (file) => {
      const startMs = context.clock.steadyMs();
      const wasInUse = queue.isInUse;
      const bytes = await file.read(target, offset);
      if (bytes === 0) return 0;
      health.bytesRead += bytes;
      if (wasInUse) health.noteLatency(context.clock.steadyMs() - startMs);
      queue.noteTransfer(file.reachesDevice);
      return bytes;
    });
  }

  /** Fills `target` without waiting, if the file is open and its bytes are at hand. */
  readNow(target: Buffer, offset: number): boolean {
    const { health, queue } = this.#disk;
    if (this.#isClosed || queue.stuckMs > STUCK_MS) return false;
    if (!this.#file?.readNow(target, offset)) return false;
    health.bytesRead += target.length;
    health.noteLatency(0);
    queue.noteTransfer(false);
    return true;
  }

  async write(bytes: Buffer, offset: number): Promise<void> {
    await this.#use(async (file) => {
      await file.write(bytes, offset);
      this.#disk.queue.noteTransfer(file.reachesDevice);
    });
    this.#noteWritten(bytes.length);
  }

  #noteWritten(bytes: number): void {
    this.bytesWritten += bytes;
    this.#disk.health.bytesWritten += bytes;
  }

  /** Whether its disk has been released since it was made. The disk's path may hold a copy now. */
  get isStale(): boolean {
    return this.#generation !== this.#disk.generation;
  }

  /**
   * Fails if the file has been deleted or moved away: what went into it then is on no disk.
   * @param last is written first
   */
  async sync(last?: Write): Promise<void> {
    await this.#use(async (file) => {
      await file.sync(last);
      this.#disk.queue.noteTransfer(this.#options.mode !== 'read');
    });
    this.#noteWritten(last?.bytes.length ?? 0);
    if (this.isStale) throw new PosixError('ENOENT', `${this.name} is gone`);
    this.#disk.health.endRest();
  }

  async #use<Result>(call: (file: BackendFile) => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new NoAnswerError(`${this.name} is closed`);
    const kind = this.#options.mode === 'read' ? 'read' : 'write';
    // The caller and the call are counted apart, as either may outlast the other.
    this.#users++;
    try {
      return await this.#disk.call(kind, async (backend) => {
        this.#users++;
        try {
          return await call((this.#file ??= await (this.#opening ??= this.#open(backend))));
        } finally {
          this.#leave();
        }
      });
    } finally {
      this.#leave();
    }
  }

  #open(backend: Backend): Promise<BackendFile> {
    const opening = backend.open(this.#disk.inFolder(this.name), this.#options);
    opening.catch(() => (this.#opening = undefined));
    return opening;
  }

  /** A descriptor must outlive a hung call, or the call could land in whatever reuses its number. */
  #leave(): void {
    if (--this.#users === 0 && this.#isClosed) this.#release();
  }

  #release(): void {
    const opening = this.#opening;
    if (opening) this.#disk.queue.runEventually(async () => (await opening).close());
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#disk.files.delete(this);
    if (this.#users === 0) this.#release();
  }
}
