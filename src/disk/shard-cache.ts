import { type ShardDisk, ShardFile } from './shard-file.js';

/** An open descriptor still reads a deleted file. So `read` opens a file again once it is this old. */
const REOPEN_MS = 500;
/** A file that has not been read for this long is closed. */
const IDLE_MS = 10_000;

interface Entry {
  file: ShardFile;
  openedMs: number;
  usedMs: number;
}

/** The shard files of one disk that are open for reading. */
export class ShardCache {
  readonly #disk: ShardDisk;
  /** The oldest first. */
  readonly #entries = new Map<string, Entry>();

  constructor(disk: ShardDisk) {
    this.#disk = disk;
  }

  /** Fills `target` without waiting, if the shard is open and its bytes are at hand. */
  readNow(name: string, target: Buffer, offset: number): boolean {
    const entry = this.#entries.get(name);
    if (!entry?.file.readNow(target, offset)) return false;
    entry.usedMs = this.#disk.context.clock.steadyMs();
    return true;
  }

  /** Opens a shard in the background, so that its first read can be quick. It wakes no idle disk. */
  openAhead(name: string): void {
    if (this.#entries.has(name) || !this.#disk.queue.isInUse || this.#disk.isReadOnly) return;
    this.read(name, Buffer.alloc(0), 0, false).catch(() => undefined);
  }

  async read(name: string, target: Buffer, offset: number, uncached: boolean): Promise<number> {
    const { clock, cachedFilesPerDisk } = this.#disk.context;
    const key = uncached ? `${name} uncached` : name;
    const nowMs = clock.steadyMs();
    let entry = this.#entries.get(key);
    if (!entry || nowMs - entry.openedMs > REOPEN_MS) {
      this.#close(key);
      const [oldest] = this.#entries.keys();
      if (oldest && this.#entries.size >= cachedFilesPerDisk) this.#close(oldest);
      const file = new ShardFile(this.#disk, name, { mode: 'read', uncached });
      this.#entries.set(key, (entry = { file, openedMs: nowMs, usedMs: nowMs }));
    }
    try {
      return await entry.file.read(target, offset);
    } catch (error) {
      this.#close(key);
      throw error;
    } finally {
      // Its owner may want to unmount it at any moment.
      if (this.#disk.isReadOnly) this.#close(key);
    }
  }

  #close(key: string): void {
    this.#entries.get(key)?.file.close();
    this.#entries.delete(key);
  }

  /** For a shard that has been deleted or replaced. */
  forget(name: string): void {
    this.#close(name);
    this.#close(`${name} uncached`);
  }

  closeIdle(idleMs = IDLE_MS): void {
    const nowMs = this.#disk.context.clock.steadyMs();
    for (const [key, { usedMs }] of this.#entries) if (nowMs - usedMs >= idleMs) this.#close(key);
  }
}
