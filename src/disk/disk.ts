import type { Clock } from '../base/clock.js';
import { PosixError, errorCode } from '../base/errors.js';
import { Health } from './health.js';
import { LABEL_NAME, type Member } from './label.js';
import type { Medium, Space } from './medium.js';
import { OpenShards } from './open-shards.js';
import { DiskQueue } from './queue.js';
import { folderName } from './sighting.js';
import type { DiskState } from './state.js';

/** These say that a file or some room is gone, not that the disk is going bad. */
const BLAMELESS = new Set(['ENOENT', 'ENOSPC', 'EDQUOT']);

export interface DiskContext {
  readonly pool: string;
  readonly clock: Clock;
  readonly readOnly: boolean;
  readonly diskCount: number;
  /** How many calls one disk may have under way. */
  readonly width: number;
  /** Something went wrong that a look at the disk may explain. */
  suspect(disk: Disk): void;
  /** The disk no longer answers in time. */
  giveUp(disk: Disk, reason: string): void;
}

/** A member of the pool. Calls fail at once unless it is online, and are counted for its health. */
export class Disk {
  state: DiskState = 'offline';
  /** Why it is in that state. */
  reason = 'it has not been looked for';
  /** While it is being made again, its coming online is no news. */
  isBeingRestored = false;
  /** Rises each time that it is let go of: what then lies at its path may be a copy. */
  generation = 0;
  /** Whether its ballast file is known to be there. */
  hasBallast = false;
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
  readonly shards = new OpenShards(this);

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
      if (kind === 'write' && errorCode(error) !== 'ENOENT') {
        health.noteFailedWrite(context.clock.steadyMs());
      }
      context.suspect(this);
      throw error;
    }
  }

  async renameShard(from: string, to: string): Promise<void> {
    await this.call('write', (medium) => medium.rename(this.inFolder(from), this.inFolder(to)));
    this.shards.forget(to);
  }

  /** It is no error if the file is not there. */
  async removeShard(name: string): Promise<void> {
    this.shards.forget(name);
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

  /** Deletes all that the pool has on it, whatever its state. Nothing without its folder is touched. */
  async erase(): Promise<void> {
    const { medium, folder } = this;
    const names = await medium.list(folder);
    await unlessAbsent(medium.remove(LABEL_NAME));
    for (const name of names) await unlessAbsent(medium.remove(this.inFolder(name)));
    await medium.removeFolder(folder);
  }

  writeLabel(bytes: Buffer, options?: { evenIfWiped: boolean }): Promise<void> {
    const temporary = this.inFolder(`${LABEL_NAME}.tmp`);
    const replace = async (medium: Medium) => {
      const file = await medium.open(temporary, { mode: 'replace' });
      try {
        await file.sync({ bytes, offset: 0 });
      } finally {
        await file.close();
      }
      await medium.rename(temporary, LABEL_NAME);
      await medium.syncFolder('');
    };
    return this.call('write', replace, options);
  }
}

async function unlessAbsent<Result>(call: Promise<Result>): Promise<Result | undefined> {
  try {
    return await call;
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}
