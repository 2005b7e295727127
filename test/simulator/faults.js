import { FakeDisk } from './fake-disk.js';

const BLOCK_BYTES = 4096;

function filesOf(disk) {
  return [...disk.names.values()].filter((entry) => entry.cached?.length > 0);
}

/** Makes a fault that changes the bytes of a few of a disk's files, which may include its label. */
function corrupt(change) {
  return ({ disk }, random, world) => {
    for (const file of random.sample(filesOf(disk), 1 + random.below(4))) {
      file.replace(change(Buffer.from(file.cached), random, world));
    }
  };
}

function blockStart(bytes, random) {
  return random.below(Math.ceil(bytes.length / BLOCK_BYTES)) * BLOCK_BYTES;
}

const mood = (name) => (backend) => (backend.mood = name);

/** One-time faults, which leave a disk damaged or gone. */
export const DAMAGE = {
  rot: corrupt((bytes, random) => {
    bytes[random.below(bytes.length)] ^= 1 << random.below(8);
    return bytes;
  }),
  zero: corrupt((bytes, random) => bytes.fill(0, blockStart(bytes, random))),
  truncate: corrupt((bytes, random) => bytes.subarray(0, random.below(bytes.length))),
  /** A good block lands in the wrong place: in its own file, in another, or on another disk. */
  misplace: corrupt((bytes, random, world) => {
    const files = [...world.backends.values()].flatMap(({ disk }) => filesOf(disk));
    const source = random.chance(0.3) ? Buffer.from(bytes) : random.pick(files).cached;
    const to = blockStart(bytes, random);
    const from = random.chance(0.5) && to < source.length ? to : blockStart(source, random);
    source.copy(bytes, to, from, Math.min(source.length, from + BLOCK_BYTES));
    return bytes;
  }),
  wipe: ({ disk }) => disk.become(new FakeDisk(0)),
  vanish: (backend) => (backend.isMounted = false),
};

export const FAULTS = {
  ...DAMAGE,
  stale: ({ disk, path }, random, world) => disk.become(world.earlier.get(path) ?? disk),
  /** An exact copy replaces the disk, so files that are open no longer refer to it. */
  copied: ({ disk }) => disk.become(disk.copy()),
  eio: mood('eio'),
  flaky: mood('flaky'),
  full: mood('full'),
  quota: mood('quota'),
  'read-only': mood('read-only'),
  'failing-sync': mood('failing-sync'),
  hang: mood('hung'),
  crawl: mood('crawling'),
};
