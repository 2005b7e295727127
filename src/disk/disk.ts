import type { Clock } from '../base/clock.js';
import { PosixError, errorCode } from '../base/errors.js';
import { Health } from './health.js';
import { LABEL_NAME, type Member } from './label.js';
import type { Medium, MediumFile, OpenOptions, Space } from './medium.js';
import { DiskQueue } from './queue.js';
import { folderName } from './sighting.js';
import type { DiskState } from './state.js';

/** A file is opened anew after this long, so that one that was deleted is not read for ever. */
const REOPEN_MS = 250;
const MAX_OPEN_FOR_READING = 16;
/** These say that a file or some room is gone, not that the disk is going bad. */
const BLAMELESS = new Set(['ENOENT', 'ENOSPC', 'EDQUOT']);

export interface DiskContext {
  readonly pool: string;
  readonly clock: Clock;
  readonly readOnly: boolean;
  /** How many calls one disk may have under way. */
  readonly width: number;
  /** Something went wrong that a look at the disk may explain. */
  suspect(disk: Disk): void;
  /** The disk no longer answers in time. */
  giveUp(disk: Disk, reason: string): void;
}

/** A file in a disk's folder. It is opened by its first use, and may be closed at any time. */
export class ShardFile {
  #opening: Promise<MediumFile> | undefined;
  #users = 0;
  #isClosed = false;
  readonly madeMs: number;
  bytesWritten = 0;

  constructor(
    readonly disk: Disk,
    readonly name: string,
    readonly options: OpenOptions,
  ) {
    this.madeMs = disk.context.clock.steadyMs();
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

  async write(bytes: Buffer, offset: number): Promise<void> {
    await this.#use((file) => file.write(bytes, offset));
    this.bytesWritten += bytes.length;
    this.disk.health.bytesWritten += bytes.length;
  }

  /** Fails if the file has been deleted: what went into it then is on no disk. */
  sync(): Promise<void> {
    return this.#use(async (file) => {
      await file.sync();
      if (!(await file.isLinked())) throw new PosixError('ENOENT', `${this.name} was deleted`);
      this.disk.health.endRest();
    });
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
          return await call(await this.#opening);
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

/** A member of the pool. Calls fail at once unless it is online, and are counted for its health. */
export class Disk {
  state: DiskState = 'offline';
  /** Why it is in that state. */
  reason = 'it has not been looked for';
  /** While it is being made again, its coming online is no news. */
  isBeingRestored = false;
  /** When it stopped being online. */
  lostMs: number;
  /** As last seen, and how much had been written by then. */
  space: Space & { atBytesWritten: number } = {
    sizeBytes: 0,
    freeBytes: 0,
    device: -1,
    atBytesWritten: 0,
  };
  readonly number: number;
  readonly folder: string;
  readonly health = new Health();
  readonly queue: DiskQueue;
  readonly #reading = new Map<string, ShardFile>();

  constructor(
    readonly context: DiskContext,
    public member: Member,
    public medium: Medium,
  ) {
    this.number = member.number;
    this.folder = folderName(context.pool, member.number);
    this.queue = new DiskQueue(context.clock, context.width);
    this.lostMs = context.clock.steadyMs();
  }

  get path(): string {
    return this.medium.path;
  }

  get isOnline(): boolean {
    return this.state === 'online';
  }

  inFolder(name: string): string {
    return `${this.folder}/${name}`;
  }

  async call<Result>(
    kind: 'read' | 'write',
    call: (medium: Medium) => Promise<Result>,
    { evenIfWiped = false } = {},
  ): Promise<Result> {
    const { medium, context, health } = this;
    if (kind === 'write' && context.readOnly) throw new PosixError('EROFS');
    if (!this.isOnline && !(evenIfWiped && this.state === 'wiped')) {
      throw new PosixError('EIO', `${this.path} is ${this.state}`);
    }
    try {
      return await this.queue.run(() => call(medium));
    } catch (error) {
      if (!BLAMELESS.has(errorCode(error) ?? '')) health.errors[kind]++;
      if (kind === 'write' && errorCode(error) !== 'ENOENT')
        health.noteFailedWrite(context.clock.steadyMs());
      context.suspect(this);
      throw error;
    }
  }

  async readShard(name: string, target: Buffer, offset: number, uncached: boolean) {
    const key = uncached ? `${name} uncached` : name;
    let file = this.#reading.get(key);
    if (!file || this.context.clock.steadyMs() - file.madeMs > REOPEN_MS) {
      this.#stopReading(key);
      const [oldest] = this.#reading.keys();
      if (oldest && this.#reading.size >= MAX_OPEN_FOR_READING) this.#stopReading(oldest);
      this.#reading.set(key, (file = new ShardFile(this, name, { mode: 'read', uncached })));
    }
    try {
      return await file.read(target, offset);
    } catch (error) {
      this.#stopReading(key);
      throw error;
    }
  }

  #stopReading(key: string): void {
    this.#reading.get(key)?.close();
    this.#reading.delete(key);
  }

  closeFiles(): void {
    for (const key of this.#reading.keys()) this.#stopReading(key);
  }

  async renameShard(from: string, to: string): Promise<void> {
    await this.call('write', (medium) => medium.rename(this.inFolder(from), this.inFolder(to)));
    this.closeFiles();
  }

  /** It is no error if the file is not there. */
  async removeShard(name: string): Promise<void> {
    this.closeFiles();
    await this.call('write', (medium) => unlessAbsent(medium.remove(this.inFolder(name))));
  }

  /** Makes the names in its folder durable. */
  syncNames(): Promise<void> {
    return this.call('write', (medium) => medium.syncFolder(this.folder));
  }

  listShards(): Promise<string[]> {
    return this.call('read', (medium) => medium.list(this.folder));
  }

  /** Undefined if the file is not there. */
  async shardBytes(name: string): Promise<number | undefined> {
    const stat = this.call('read', (medium) => unlessAbsent(medium.stat(this.inFolder(name))));
    return (await stat)?.sizeBytes;
  }

  writeLabel(bytes: Buffer, options?: { evenIfWiped: boolean }): Promise<void> {
    const temporary = this.inFolder(`${LABEL_NAME}.tmp`);
    const replace = async (medium: Medium) => {
      const file = await medium.open(temporary, { mode: 'replace' });
      try {
        await file.write(bytes, 0);
        await file.sync();
      } finally {
        await file.close();
      }
      await medium.rename(temporary, LABEL_NAME);
      await medium.syncFolder('');
    };
    return this.call('write', replace, options);
  }
}

export async function unlessAbsent<Result>(call: Promise<Result>): Promise<Result | undefined> {
  try {
    return await call;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}
