import { ioError } from './fake-disk.js';

const CRAWL_MS = 2500;

/**
 * A path at which a fake disk is mounted: the `Medium` of src/disk. Its calls take a random time,
 * and so end in a random order. It reports a write that the design forbids.
 */
export class FakeMedium {
  isMounted = true;
  /** How it misbehaves now: 'eio', 'flaky', 'full', 'failing-sync', 'hung' or 'crawling'. */
  mood = undefined;
  /** When its last crawling call ends. */
  slowUntilMs = 0;
  #hungCalls = [];

  constructor(world, path, disk) {
    this.world = world;
    this.path = path;
    this.disk = disk;
  }

  cure() {
    this.mood = undefined;
    this.isMounted = true;
    for (const resume of this.#hungCalls.splice(0)) resume();
  }

  /** @param what names a call that changes the disk; the power may fail just after it */
  #call(what, action, { isOpenFile = false } = {}) {
    const { world } = this;
    const { random, clock } = world;
    return new Promise((resolve, reject) => {
      const finish = () => {
        if (this.mood === 'hung') return void this.#hungCalls.push(finish);
        try {
          if (this.mood === 'eio' || (this.mood === 'flaky' && random.chance(0.2))) {
            throw ioError('EIO');
          }
          if (!this.isMounted) throw ioError(isOpenFile ? 'EIO' : 'ENOENT');
          resolve(action(this.disk));
          if (what) world.onWrite(`${what} on ${this.path}`);
        } catch (error) {
          reject(error);
        }
      };
      if (this.mood === 'crawling') this.slowUntilMs = clock.nowMs + CRAWL_MS;
      const isSlow = what?.startsWith('sync') && random.chance(0.3);
      clock.after(this.mood === 'crawling' ? CRAWL_MS : 1 + random.below(isSlow ? 20 : 2), finish);
    });
  }

  #checkRoom(bytes) {
    const { disk } = this;
    if (this.mood === 'full' || disk.usedBytes + bytes > disk.sizeBytes) throw ioError('ENOSPC');
  }

  open(name, { mode }) {
    return this.#call(mode === 'read' ? undefined : `create ${name}`, (disk) => {
      if (mode === 'read') return this.#opened(name, disk.get(name));
      this.#checkRoom(0);
      if (mode === 'new') this.world.noteNewShard(name);
      else if (name.endsWith('.shard') || name === 'label.json') {
        this.world.violate(`${name} was opened to be written over`);
      }
      return this.#opened(name, disk.create(name));
    });
  }

  #opened(name, file) {
    const call = (what, action) => this.#call(what, action, { isOpenFile: true });
    let writtenBytes = 0;
    const copy = (target, offset) =>
      offset < file.cached.length ? file.cached.copy(target, 0, offset) : 0;
    const write = (bytes, offset) =>
      call(`write ${name}`, () => {
        if (offset < writtenBytes) this.world.violate(`${name} was written over at ${offset}`);
        this.#checkRoom(bytes.length);
        file.write(offset, bytes);
        writtenBytes = offset + bytes.length;
      });
    const sync = (disk) => {
      if (this.mood === 'failing-sync' && this.world.random.chance(0.5)) {
        file.failSync();
        throw ioError('EIO');
      }
      file.sync();
      if (disk.names.get(name) !== file) throw ioError('ENOENT');
    };
    return {
      read: (target, offset) => call(undefined, () => copy(target, offset)),
      readNow: (target, offset) =>
        !this.mood &&
        this.isMounted &&
        this.world.random.chance(0.5) &&
        copy(target, offset) === target.length,
      write,
      async sync(last) {
        if (last) await write(last.bytes, last.offset);
        await call(`sync ${name}`, sync);
      },
      close: () => Promise.resolve(),
    };
  }

  rename(from, to) {
    return this.#call(`rename ${from}`, (disk) => disk.change([from], [to, disk.get(from)]));
  }

  remove(name) {
    return this.#call(`remove ${name}`, (disk) => disk.get(name) && disk.change([name]));
  }

  removeFolder(name) {
    return this.remove(name);
  }

  makeFolder(name) {
    if (!this.isMounted) {
      this.world.violate(`${name} was made on the bare mount point ${this.path}`);
    }
    return this.#call(`make ${name}`, (disk) => {
      if (!disk.names.has(name)) disk.change([name, 'folder']);
      disk.syncFolder('');
    });
  }

  syncFolder(name) {
    return this.#call(`sync folder ${name}`, (disk) => disk.syncFolder(name));
  }

  list(folder) {
    return this.#call(undefined, (disk) => disk.list(folder));
  }

  stat(name) {
    return this.#call(undefined, (disk) => ({
      sizeBytes: disk.get(name).cached?.length ?? 0,
      identity: String(disk.generation),
    }));
  }

  space() {
    return this.#call(undefined, ({ sizeBytes, usedBytes }) => ({
      sizeBytes,
      freeBytes: this.mood === 'full' ? 0 : sizeBytes - usedBytes,
      device: this.path,
    }));
  }

  mountPoint() {
    return Promise.resolve(this.isMounted ? this.path : '/');
  }

  lock() {
    return Promise.resolve(() => undefined);
  }
}
