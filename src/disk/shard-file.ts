import { PosixError } from '../base/errors.js';
import type { Disk } from './disk.js';
import type { MediumFile, OpenOptions, Write } from './medium.js';

/** A disk that has kept a call waiting this long is not touched from the event loop. */
const STUCK_MS = 50;

/** A file in a disk's folder. It is opened by its first use, and may be closed at any time. */
export class ShardFile {
  #opening: Promise<MediumFile> | undefined;
  #file: MediumFile | undefined;
  #users = 0;
  #isClosed = false;
  bytesWritten = 0;
  readonly #generation: number;

  constructor(
    readonly disk: Disk,
    readonly name: string,
    readonly options: OpenOptions,
  ) {
    this.#generation = disk.generation;
  }

  async read(target: Buffer, offset: number): Promise<number> {
    const { clock } = this.disk.context;
    return this.#use(async (file) => {
      const startMs = clock.steadyMs();
      const bytes = await file.read(target, offset);
      this.disk.health.noteRead(bytes, clock.steadyMs() - startMs);
      return bytes;
    });
  }

  /** Fills `target` without waiting, if the file is open and its bytes are at hand. */
  readNow(target: Buffer, offset: number): boolean {
    if (this.#isClosed || this.disk.queue.stuckMs > STUCK_MS) return false;
    const isRead = this.#file?.readNow(target, offset) === true;
    if (isRead) this.disk.health.noteRead(target.length, 0);
    return isRead;
  }

  async write(bytes: Buffer, offset: number): Promise<void> {
    await this.#use((file) => file.write(bytes, offset));
    this.#noteWritten(bytes.length);
  }

  #noteWritten(bytes: number): void {
    this.bytesWritten += bytes;
    this.disk.health.bytesWritten += bytes;
  }

  /** Whether its disk has been let go of since, so that it may be a file of the disk no more. */
  get isStale(): boolean {
    return this.#generation !== this.disk.generation;
  }

  /**
   * Fails if the file has been deleted or moved away: what went into it then is on no disk.
   * @param last is written first
   */
  async sync(last?: Write): Promise<void> {
    await this.#use((file) => file.sync(last));
    this.#noteWritten(last?.bytes.length ?? 0);
    if (this.isStale) throw new PosixError('ENOENT', `${this.name} is gone`);
    this.disk.health.endRest();
  }

  async #use<Result>(call: (file: MediumFile) => Promise<Result>): Promise<Result> {
    if (this.#isClosed) throw new PosixError('EBADF', `${this.name} is closed`);
    const { disk } = this;
    let hasStarted = false;
    this.#users++;
    try {
      return await disk.call(this.options.mode === 'read' ? 'read' : 'write', async (medium) => {
        hasStarted = true;
        try {
          this.#opening ??= medium.open(disk.inFolder(this.name), this.options);
          return await call((this.#file ??= await this.#opening));
        } finally {
          this.#leave();
        }
      });
    } finally {
      if (!hasStarted) this.#leave();
    }
  }

  /** A descriptor must outlive a hung call, or the call could land in whatever reuses its number. */
  #leave(): void {
    if (--this.#users === 0 && this.#isClosed) this.#release();
  }

  #release(): void {
    const opening = this.#opening;
    if (opening) this.disk.queue.runEventually(async () => (await opening).close());
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (this.#users === 0) this.#release();
  }
}
