import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { secondsOf, until } from '../commands.js';
import { measure, perform, prepare } from '../measure.js';
import { dropCaches, makeScratch, syncFilesystem, usage } from '../scratch.js';
import { MIB } from '../sizes.js';
import { createVolume, whileMounted } from '../systems/index.js';
import { mendfs } from '../systems/mendfs.js';
import { snapraid } from '../systems/snapraid.js';
import { withTeardown } from '../teardown.js';
import { CHUNK_BYTES } from '../workload/data.js';
import { now } from '../workload/io.js';

/** A 3x3 pool with `rebuiltBytes` on each disk, and the same face as SnapRAID's array. */
async function createPool({ scratch, sizes, defer }) {
  const volume = await createVolume(mendfs, scratch, defer);
  const empty = await createVolume(mendfs, scratch, defer);
  const files = [0, 1, 2, 3].map((at) => ({
    path: join(volume.path, `file-${at}`),
    sizeBytes: sizes.rebuiltBytes,
    firstPiece: (at * sizes.rebuiltBytes) / CHUNK_BYTES,
  }));
  await whileMounted(volume, async () => {
    for (const file of files) await perform('writeStream', file);
  });
  const lostDisk = join(volume.disks, '0');
  return {
    volume,
    // The newest, so that the reader does not follow the rebuild through a warm cache.
    file: files.at(-1),
    lostDisk,
    wipe: () => rm(lostDisk, { recursive: true }),
    loadProgram: empty.check,
    rebuild: volume.repair,
    verify: volume.check,
  };
}

async function rebuildSpeed(array, scratch) {
  // A rehearsal. On a virtual machine SnapRAID is far slower straight after another system's turn.
  await array.wipe();
  await array.rebuild();
  await array.wipe();
  await dropCaches(scratch);
  await array.loadProgram();
  const seconds = await secondsOf(async () => {
    await array.rebuild();
    await syncFilesystem(scratch);
  });
  await array.verify();
  return (await usage(array.lostDisk)).lengthBytes / MIB / seconds;
}

async function shardCount(disk) {
  const names = await readdir(disk, { recursive: true }).catch(() => []);
  return names.filter((name) => name.includes('.shard')).length;
}

/** Counts only what is read between the rebuild's first shard file and its end. */
function readSpeedDuringRebuild({ volume, file, lostDisk, rebuild }) {
  return withTeardown(async (defer) => {
    const read = await prepare('readStream', file, defer);
    await dropCaches(volume.scratch);
    // Mounting may already have put journal shards there.
    const before = await shardCount(lostDisk);
    const hasStarted = async () => (await shardCount(lostDisk)) > before;
    const rebuilding = rebuild().then(now);
    defer(() => rebuilding);
    await Promise.race([rebuilding, until('the rebuild to start', hasStarted)]);
    const [rebuiltAt, { startedAt, endedAt, arrivals }] = await Promise.all([rebuilding, read()]);
    if (rebuiltAt <= startedAt) throw new Error('the rebuild ended before the read began');
    const readBytes = arrivals.filter((time) => time <= rebuiltAt).length * CHUNK_BYTES;
    return readBytes / MIB / (Math.min(endedAt, rebuiltAt) - startedAt);
  });
}

async function readSpeeds(pool) {
  const { volume, file } = pool;
  const idleSeconds = await whileMounted(volume, () => measure(volume, 'readStream', file));
  await pool.wipe();
  return {
    idleReadMibPerSecond: file.sizeBytes / MIB / idleSeconds,
    busyReadMibPerSecond: await whileMounted(volume, () => readSpeedDuringRebuild(pool)),
  };
}

/** One disk is wiped and rebuilt: unmounted, and for mendfs also under a reader. */
export const rebuild = {
  contenders: [mendfs, snapraid],
  async setUp(system, context) {
    if (system === mendfs) return createPool(context);
    const dir = await makeScratch(context.scratch, context.defer);
    return snapraid.createArray(dir, context.sizes.rebuiltBytes);
  },
  turn: async (system, { scratch, prepared }) => ({
    rebuildMibPerSecond: await rebuildSpeed(prepared, scratch),
    ...(system === mendfs && (await readSpeeds(prepared))),
  }),
};
