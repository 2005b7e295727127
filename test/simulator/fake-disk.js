import { dirname } from 'node:path';

const SECTOR_BYTES = 512;
const NOTHING = Buffer.alloc(0);

export function ioError(code) {
  return Object.assign(new Error(`${code}: simulated`), { code });
}

function folderOf(name) {
  return name.includes('/') ? dirname(name) : '';
}

function withWrite(bytes, offset, written) {
  const result = Buffer.allocUnsafe(Math.max(bytes.length, offset + written.length));
  result.fill(0, bytes.copy(result), Math.max(bytes.length, offset));
  written.copy(result, offset);
  return result;
}

/** A file on a fake disk. Its buffers are replaced, never changed, so copies can share them. */
class FakeFile {
  /** `cached` is what a reader sees, and `durable` is what is on the platter. */
  cached = NOTHING;
  durable = NOTHING;
  unsynced = [];
  hasLostWrites = false;

  write(offset, bytes) {
    this.cached = withWrite(this.cached, offset, bytes);
    this.unsynced = [
      ...this.unsynced,
      [offset, this.cached.subarray(offset, offset + bytes.length)],
    ];
  }

  sync() {
    for (const [offset, bytes] of this.hasLostWrites ? this.unsynced : []) {
      this.durable = withWrite(this.durable, offset, bytes);
    }
    if (!this.hasLostWrites) this.durable = this.cached;
    this.unsynced = [];
  }

  /**
   * Fails a sync as Linux does: the pages count as clean from now on, and the next sync succeeds.
   */
  failSync() {
    this.unsynced = [];
    this.hasLostWrites = true;
  }

  /** Cuts the power. Each unsynced write independently lands whole, in part or not at all. */
  cutPower(random) {
    let bytes = this.durable;
    for (const [offset, written] of this.unsynced) {
      const fate = random.weighted({ kept: 3, dropped: 3, short: 1, torn: 2, zeros: 1 });
      if (fate === 'dropped') continue;
      const landed = Buffer.from(
        fate === 'short' ? written.subarray(0, random.below(written.length)) : written,
      );
      if (fate === 'zeros') landed.fill(0);
      for (let at = 0; fate === 'torn' && at < landed.length; at += SECTOR_BYTES) {
        if (random.chance(0.2)) landed.fill(0, at, Math.min(landed.length, at + SECTOR_BYTES));
      }
      bytes = withWrite(bytes, offset, landed);
    }
    this.replace(bytes);
  }

  replace(bytes) {
    this.cached = this.durable = bytes;
    this.unsynced = [];
    this.hasLostWrites = false;
  }
}

/** What is stored on one disk: names, and the files or folders that they lead to. */
export class FakeDisk {
  names = new Map();
  #durableNames = new Map();
  /**
   * Unsynced directory changes. Each is a list of [name, entry] pairs that is applied atomically.
   */
  #unsyncedNames = [];
  /** A counter that rises whenever the disk's contents are replaced. */
  generation = 0;

  constructor(sizeBytes) {
    this.sizeBytes = sizeBytes;
  }

  get usedBytes() {
    let bytes = 0;
    for (const file of this.names.values()) bytes += file.cached?.length ?? 0;
    return bytes;
  }

  get(name) {
    const entry = name === '' ? 'folder' : this.names.get(name);
    if (!entry) throw ioError('ENOENT');
    return entry;
  }

  list(folder) {
    this.get(folder);
    const inside = [...this.names.keys()].filter((name) => folderOf(name) === folder);
    return inside.map((name) => (folder ? name.slice(folder.length + 1) : name));
  }

  create(name) {
    this.get(folderOf(name));
    this.change([name, new FakeFile()]);
    return this.get(name);
  }

  /** Changes names atomically. A sync of the last name's folder makes the change durable. */
  change(...pairs) {
    apply(this.names, pairs);
    this.#unsyncedNames.push(pairs);
  }

  syncFolder(folder) {
    this.get(folder);
    const isIn = (pairs) => folderOf(pairs.at(-1)[0]) === folder;
    for (const pairs of this.#unsyncedNames.filter(isIn)) apply(this.#durableNames, pairs);
    this.#unsyncedNames = this.#unsyncedNames.filter((pairs) => !isIn(pairs));
  }

  cutPower(random) {
    const keepChance = random.pick([0, 0.5, 1]);
    for (const pairs of this.#unsyncedNames.splice(0)) {
      if (random.chance(keepChance)) apply(this.#durableNames, pairs);
    }
    for (const name of this.#durableNames.keys()) {
      if (folderOf(name) && !this.#durableNames.has(folderOf(name))) {
        this.#durableNames.delete(name);
      }
    }
    this.names = new Map(this.#durableNames);
    for (const file of new Set(this.names.values())) file.cutPower?.(random);
  }

  /** Replaces the contents with a copy of another disk's, including its unsynced changes. */
  become(other) {
    const copies = new Map();
    const copy = ([name, entry]) => {
      if (!(entry instanceof FakeFile)) return [name, entry];
      if (!copies.has(entry)) copies.set(entry, Object.assign(new FakeFile(), entry));
      return [name, copies.get(entry)];
    };
    this.names = new Map([...other.names].map(copy));
    this.#durableNames = new Map([...other.#durableNames].map(copy));
    this.#unsyncedNames = other.#unsyncedNames.map((pairs) => pairs.map(copy));
    this.generation++;
    return this;
  }

  copy() {
    return new FakeDisk(this.sizeBytes).become(this);
  }
}

function apply(names, pairs) {
  for (const [name, entry] of pairs) {
    if (entry) names.set(name, entry);
    else names.delete(name);
  }
}
