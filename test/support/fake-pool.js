/** A pool on the simulator's disks and clock, for tests of one behaviour each. */
import { constants } from 'node:fs';
import { Shape } from '../../dist/code/shape.js';
import { createPool } from '../../dist/pool/create.js';
import { Random } from '../simulator/random.js';
import { World } from '../simulator/world.js';

export const MIB = 2 ** 20;
const ROOT = 1;

class FakePool {
  constructor(world) {
    this.world = world;
    this.random = world.random;
  }

  get fs() {
    return this.pool.fs;
  }

  get index() {
    return this.pool.layers.index;
  }

  async open(options) {
    this.pool = await this.world.open(options);
  }

  async reopen(options) {
    await this.pool.close();
    await this.open(options);
  }

  /** The machine loses power, and comes back with the pool closed. */
  crash() {
    this.pool.abandon();
    this.world.cutPower();
  }

  create(name, type = constants.S_IFREG, parent = ROOT) {
    const wanted = { mode: type | 0o755, uid: 0, gid: 0 };
    return this.fs.names.create(parent, Buffer.from(name), wanted).id;
  }

  idOf(name, parent = ROOT) {
    return this.fs.names.lookup(parent, Buffer.from(name))?.id;
  }

  /** Makes a file of random bytes, and returns them. Syncs nothing. */
  async put(name, sizeBytes) {
    const bytes = this.random.bytes(sizeBytes);
    const id = await this.fs.attempt(() => this.create(name));
    for (let at = 0; at < sizeBytes; at += MIB / 4) {
      await this.fs.attempt(() => this.fs.files.write(id, at, bytes.subarray(at, at + MIB / 4)));
    }
    return bytes;
  }

  get(name) {
    return this.fs.attempt(async () => {
      const id = this.idOf(name);
      const bytes = Buffer.allocUnsafe(this.fs.stat(id).size);
      await this.fs.files.read(id, 0, bytes);
      return bytes;
    });
  }

  async holds(name, bytes) {
    return bytes.equals(await this.get(name));
  }

  remove(name) {
    this.fs.names.unlink(ROOT, Buffer.from(name));
  }

  backend(number) {
    return this.world.backends.get(`/disk/${number}`);
  }

  inflict(fault, ...numbers) {
    for (const number of numbers) this.world.inflict(fault, `/disk/${number}`);
  }

  /** Changes how a disk's files behave, until the function returned is called. */
  tamper(number, change) {
    const backend = this.backend(number);
    const { open } = backend;
    backend.open = async (name, options) => {
      const file = await open.call(backend, name, options);
      return { ...file, ...change(name, options) };
    };
    return () => delete backend.open;
  }

  /** The fake file of one shard. */
  shard({ id, placement }, position) {
    const suffix = `/${id.toString(16).padStart(14, '0')}.${position}.shard`;
    const { names } = this.backend(placement[position]).disk;
    return [...names].find(([name]) => name.endsWith(suffix))?.[1];
  }

  /** The segment that holds the start of a file. */
  segmentOf(name) {
    const [extent] = this.index.extents.overlapping(this.idOf(name), [0, 1]);
    return this.index.segments.get(extent.segment);
  }

  get usedBytes() {
    return [...this.world.backends.values()].reduce((sum, { disk }) => sum + disk.usedBytes, 0);
  }

  events(type) {
    return this.world.events.filter((event) => event.type === type);
  }

  sleep(delayMs) {
    return this.world.clock.sleep(delayMs);
  }
}

/** @param sizes of the disks, in bytes; by default one of 64 MiB for each shard */
export function withFakePool({ shape: name = '3x3', sizes, groups = [], seed = 1 }, use) {
  const world = new World(new Random(seed));
  const shape = Shape.parse(name);
  const disks = (sizes ?? Array(shape.n).fill(64 * MIB)).map((bytes, at) => ({
    path: world.addDisk(bytes),
    group: groups[at],
  }));
  const fake = new FakePool(world);
  return world.run(async () => {
    await createPool(world.poolDir, { shape, disks, host: world.host });
    await fake.open();
    try {
      return await use(fake);
    } finally {
      fake.pool.abandon();
    }
  });
}

/** A tap test that is handed a new fake pool. */
export function testPool(t, name, options, body) {
  t.test(name, { timeout: 120_000 }, (t) => withFakePool(options, (fake) => body(t, fake)));
}
