import { ioError } from './fake-disk.js';

const CRAWL_MS = 2500;
/** No drive spins down sooner after its last work. */
const SHORTEST_STANDBY_MS = 5000;

/** As Node 20 gives it: by number alone. */
function quotaError() {
  return Object.assign(ioError('Unknown system error -122'), { errno: -122 });
}

/**
 * A path at which a fake disk is mounted: the `Backend` of src/disk. Its calls take a random time,
 * and so end in a random order. It reports a write that the design forbids.
 */
export class FakeBackend {
  isMounted = true;
  /** How it misbehaves now: one of the moods in faults.js. */
  mood = undefined;
  /** When its last crawling call ends. */
  slowUntilMs = 0;
  /** Files and claims that are open on it. */
  openCount = 0;
  wakeCount = 0;
  /** As with ntfs-3g: it takes one call at a time, and has a cache that hides whether it sleeps. */
  isBehindServer = false;
  #hungCalls = [];
  /** How long it will take to wake, while it is asleep. */
  #wakeMs = 0;
  #busyUntilMs = -Infinity;
  #awakeAtMs = 0;
  #deviceReads = 0;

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

  /** It spins down, unless it has worked just now. */
  sleep(wakeMs) {
    if (this.world.clock.nowMs >= this.#busyUntilMs + SHORTEST_STANDBY_MS) this.#wakeMs = wakeMs;
  }

  /** How long a call must wait for the disk to spin up. */
  #spinUpMs(isCached) {
    const { nowMs } = this.world.clock;
    if (isCached && !this.isBehindServer) return 0;
    if (!isCached) {
      this.wakeCount += Number(this.#wakeMs > 0);
      this.#busyUntilMs = this.#awakeAtMs = Math.max(this.#awakeAtMs, nowMs + this.#wakeMs);
      this.#wakeMs = 0;
    }
    return Math.max(0, this.#awakeAtMs - nowMs);
  }

  /**
   * @param what names a call that changes the disk; the power may fail just after it
   * @param opens whether it needs a descriptor
   * @param isCached whether the kernel answers it without the disk
   */
  #call(what, action, { isOpenFile = false, opens = false, isCached = false } = {}) {
    if (opens && this.world.isOutOfDescriptors) return Promise.reject(ioError('EMFILE'));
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
          if (what && this.mood === 'read-only') throw ioError('EROFS');
          resolve(action(this.disk));
          if (what) world.onWrite(`${what} on ${this.path}`);
        } catch (error) {
          reject(error);
        }
      };
      if (this.mood === 'crawling') this.slowUntilMs = clock.nowMs + CRAWL_MS;
      const isSlow = what?.startsWith('sync') && random.chance(0.3);
      const workMs = this.mood === 'crawling' ? CRAWL_MS : 1 + random.below(isSlow ? 20 : 2);
      clock.after(this.#spinUpMs(isCached) + workMs, finish);
    });
  }

  #checkRoom(bytes) {
    const { disk } = this;
    if (this.mood === 'quota') throw quotaError();
    if (this.mood === 'full' || disk.usedBytes + bytes > disk.sizeBytes) throw ioError('ENOSPC');
  }

  open(name, { mode, uncached = false }) {
    const open = (disk) => {
      if (mode === 'read') return this.#opened(name, disk.get(name), uncached);
      this.#checkRoom(0);
      if (mode === 'new') this.world.noteNewShard(name);
      else if (name.endsWith('.shard') || name === 'label.json') {
        this.world.violate(`${name} was opened to be written over`);
      }
      return this.#opened(name, disk.create(name), uncached);
    };
    return this.#call(mode === 'read' ? undefined : `create ${name}`, open, {
      opens: true,
      isCached: true,
    });
  }

  #opened(name, file, uncached) {
    const call = (what, action, isCached) =>
      this.#call(what, action, { isOpenFile: true, isCached });
    this.openCount++;
    let writtenBytes = 0;
    const copy = (target, offset) =>
      offset < file.cached.length ? file.cached.copy(target, 0, offset) : 0;
    const read = (target, offset) => {
      this.#deviceReads += Number(target.length > 0);
      return copy(target, offset);
    };
    const write = (bytes, offset) =>
      call(
        `write ${name}`,
        () => {
          if (offset < writtenBytes) this.world.violate(`${name} was written over at ${offset}`);
          this.#checkRoom(bytes.length);
          file.write(offset, bytes);
          writtenBytes = offset + bytes.length;
        },
        this.isBehindServer,
      );
    const sync = (disk) => {
      if (this.mood === 'failing-sync' && this.world.random.chance(0.5)) {
        file.failSync();
        throw ioError('EIO');
      }
      file.sync();
      if (disk.names.get(name) !== file) throw ioError('ENOENT');
    };
    return {
      reachesDevice: uncached && !this.isBehindServer,
      read: (target, offset) => call(undefined, () => read(target, offset), target.length === 0),
      readNow: (target, offset) =>
        !this.mood &&
        this.isMounted &&
        this.#wakeMs === 0 &&
        this.world.random.chance(0.5) &&
        copy(target, offset) === target.length,
      write,
      async sync(last) {
        if (last) await write(last.bytes, last.offset);
        await call(`sync ${name}`, sync);
      },
      close: async () => void this.openCount--,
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
    return this.#call(`sync folder ${name}`, (disk) => disk.syncFolder(name), { opens: true });
  }

  list(folder) {
    return this.#call(undefined, (disk) => disk.list(folder), { opens: true });
  }

  sizeOf(name) {
    return this.#call(undefined, (disk) => disk.get(name).cached?.length ?? 0);
  }

  space() {
    const measure = ({ sizeBytes, usedBytes }) => ({
      sizeBytes,
      freeBytes: this.mood === 'full' ? 0 : sizeBytes - usedBytes,
      device: this.path,
      isRemote: false,
    });
    return this.#call(undefined, measure, { isCached: true });
  }

  mountPoint() {
    return Promise.resolve(this.isMounted ? this.path : '/');
  }

  async ping() {
    await this.#call(undefined, () => undefined, { isCached: true }).catch(() => undefined);
  }

  async condition() {
    return {
      deviceReads: [this.#deviceReads],
      filesystem: `${this.isMounted} ${this.disk.generation}`,
      isReadOnly: this.mood === 'read-only',
    };
  }

  lock(folder, label) {
    const options = { opens: true, isCached: true };
    const take = ({ generation }) => {
      const isIntact = (disk) =>
        disk.get(label) && disk.get(folder) && disk.generation === generation;
      this.openCount++;
      return {
        isIntact: () => this.#call(undefined, isIntact, options),
        release: async () => void this.openCount--,
      };
    };
    return this.#call(undefined, take, options);
  }
}
