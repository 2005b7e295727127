import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { encodeStripes } from '../../dist/code/blocks.js';
import { openPool } from '../../dist/pool/open.js';
import { FakeClock } from './clock.js';
import { FakeDisk } from './fake-disk.js';
import { FakeBackend } from './fake-backend.js';
import { FAULTS } from './faults.js';

const POOL_FILES = ['config.json', 'index.db', 'index.db-wal'];
const scratch = fs.mkdtempSync(
  join(fs.existsSync('/dev/shm') ? '/dev/shm' : tmpdir(), 'mendfs-sim-'),
);
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
let worldCount = 0;

/** A machine: fake disks, a fake clock, and a real pool directory, since the index is real SQLite. */
export class World {
  clock = new FakeClock();
  backends = new Map();
  /** The disks that have had a fault since the pool was last repaired, by path. */
  faulty = new Set();
  /** Old copies of the disks, so that one can come back with stale contents. */
  earlier = new Map();
  events = [];
  poolDir = join(scratch, String(worldCount++));
  /** Called after each change to a disk. */
  onWrite = () => undefined;
  /** The most descriptors that the whole process may have open. */
  descriptorLimit = 20_000;
  #starvedUntilMs = 0;
  #shardNames = new Set();
  #violation;

  constructor(random, log = () => undefined) {
    this.random = random;
    this.log = (line) => log(`${String(this.clock.nowMs).padStart(8)} ms  ${line}`);
    this.host = {
      clock: this.clock,
      descriptorLimit: () => this.descriptorLimit,
      backendsOf: () => (path) => this.backends.get(path) ?? this.#nowhere(path),
      random: (below) => random.below(below),
      encodeLong: (...same) => this.clock.sleep(random.below(3)).then(() => encodeStripes(...same)),
      newPoolId: () => `${random.bytes(4).toString('hex')}-0000-4000-8000-000000000000`,
      realPath: (path) => Promise.resolve(path),
    };
  }

  #nowhere(path) {
    return Object.assign(new FakeBackend(this, path, new FakeDisk(0)), { isMounted: false });
  }

  addDisk(sizeBytes, path = `/disk/${this.backends.size}`, disk = new FakeDisk(sizeBytes)) {
    this.backends.set(path, new FakeBackend(this, path, disk));
    return path;
  }

  notify = (event) => {
    this.events.push(event);
    this.log(`  ${event.type}: ${event.message}`);
  };

  open(options) {
    return openPool(this.poolDir, { host: this.host, notify: this.notify, ...options });
  }

  inflict(fault, path) {
    this.log(`fault: ${fault} on ${path}`);
    this.faulty.add(path);
    FAULTS[fault](this.backends.get(path), this.random, this);
  }

  /** Something else in the process takes every free descriptor, for a while. No disk is at fault. */
  starve(forMs) {
    this.log(`out of descriptors for ${forMs} ms`);
    this.#starvedUntilMs = this.clock.nowMs + forMs;
  }

  get isOutOfDescriptors() {
    const open = [...this.backends.values()].reduce((sum, { openCount }) => sum + openCount, 0);
    return this.clock.nowMs < this.#starvedUntilMs || open >= this.descriptorLimit;
  }

  /** Idles until the disks spin down. Each will wake `staggerMs` after the one before. */
  async doze(firstWakeMs, staggerMs) {
    await this.clock.sleep(15_000);
    this.log(`the disks sleep, and will wake in ${firstWakeMs} ms and each ${staggerMs} ms after`);
    [...this.backends.values()].forEach((backend, at) =>
      backend.sleep(firstWakeMs + at * staggerMs),
    );
  }

  cureAll() {
    for (const backend of this.backends.values()) backend.cure();
  }

  rememberDisks() {
    for (const [path, { disk }] of this.backends) this.earlier.set(path, disk.copy());
  }

  noteNewShard(name) {
    const file = name.split('/').at(-1);
    if (this.#shardNames.has(file)) this.violate(`the id in ${file} was used twice`);
    this.#shardNames.add(file);
  }

  /**
   * Records a broken invariant for `run` to throw. Thrown here, it would pass for a disk's error.
   */
  violate(message) {
    this.#violation ??= new Error(message);
  }

  /** Runs a story to its end, and clears away the pool directory. */
  async run(story) {
    try {
      const result = await this.clock.run(story());
      if (this.#violation) throw this.#violation;
      return result;
    } finally {
      fs.rmSync(this.poolDir, { recursive: true, force: true });
    }
  }

  readPoolFiles() {
    const present = POOL_FILES.filter((name) => fs.existsSync(join(this.poolDir, name)));
    return Object.fromEntries(
      present.map((name) => [name, fs.readFileSync(join(this.poolDir, name))]),
    );
  }

  writePoolFiles(files) {
    fs.rmSync(this.poolDir, { recursive: true, force: true });
    fs.mkdirSync(this.poolDir);
    for (const [name, bytes] of Object.entries(files)) {
      if (bytes) fs.writeFileSync(join(this.poolDir, name), bytes);
    }
  }

  /** Takes a snapshot of the machine, which `World.from` can restore. */
  freeze() {
    return {
      disks: [...this.backends].map(([path, { disk, isMounted }]) => ({
        path,
        isMounted,
        disk: disk.copy(),
      })),
      poolFiles: this.readPoolFiles(),
      faulty: [...this.faulty],
      earlier: new Map(this.earlier),
    };
  }

  static from(image, random, log) {
    const world = new World(random, log);
    for (const { path, disk, isMounted } of image.disks) {
      world.backends.get(world.addDisk(0, path, disk.copy())).isMounted = isMounted;
    }
    world.faulty = new Set(image.faulty);
    world.earlier = image.earlier;
    world.writePoolFiles(image.poolFiles);
    return world;
  }

  cutPower() {
    for (const { disk } of this.backends.values()) disk.cutPower(this.random);
  }
}
