import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { secondsOf } from '../commands.js';
import { measure, measureCold, perform } from '../measure.js';
import { dropCaches } from '../scratch.js';
import { KIB, MIB } from '../sizes.js';
import { createVolume, whileMounted } from '../systems/index.js';
import { mendfs } from '../systems/mendfs.js';

/** Two pools, one ten times the other, are each filled once and then take turns. */
const contenders = [
  { ...mendfs, system: mendfs.id, id: 'tenth', label: 'a tenth', divisor: 10 },
  { ...mendfs, system: mendfs.id, id: 'whole', label: 'the whole', divisor: 1 },
];

async function createPools({ scratch, defer }) {
  return {
    volume: await createVolume(mendfs, scratch, defer),
    empty: await createVolume(mendfs, scratch, defer),
  };
}

/** The time of a cold fsck, less that of starting the program, which would flatter the larger pool. */
async function checkSeconds({ volume, empty }) {
  await dropCaches(volume.scratch);
  await empty.check();
  const startSeconds = await secondsOf(empty.check);
  return (await secondsOf(volume.check)) - startSeconds;
}

/** Times a cold mount, each of `probes`, and fsck. Returns seconds by name. */
async function probe(pool, probes) {
  const { volume } = pool;
  await dropCaches(volume.scratch);
  const seconds = { mount: await secondsOf(volume.mount) };
  for (const [name, work] of Object.entries(probes)) {
    seconds[name] = await work();
  }
  await volume.unmount();
  return { ...seconds, check: await checkSeconds(pool) };
}

/** A million files of 1 KiB, all in one folder. */
export const manyFiles = {
  contenders,
  async setUp({ divisor }, context) {
    const pool = await createPools(context);
    const { path: dir, syncCommands } = pool.volume;
    const count = context.sizes.manyFiles / divisor;
    pool.files = { dir, count, perFolder: Number.MAX_SAFE_INTEGER, fileBytes: KIB };
    const fill = () => perform('createFiles', { files: pool.files, syncCommands });
    await whileMounted(pool.volume, fill);
    return pool;
  },
  async turn(_, { sizes, prepared: pool }) {
    const { volume, files } = pool;
    const { syncCommands } = volume;
    const sample = sizes.smallFiles;
    const grown = { ...files, count: files.count + sample };
    const seconds = await probe(pool, {
      read: () => measure(volume, 'readFiles', { files, sample }),
      create: () =>
        measure(volume, 'createFiles', { files: grown, first: files.count, syncCommands }),
      list: () => measureCold(volume, 'listFiles', { files: grown }),
    });
    pool.files = grown;
    return {
      createMicroseconds: (seconds.create / sample) * 1e6,
      readMicroseconds: (seconds.read / sample) * 1e6,
      listMicroseconds: (seconds.list / grown.count) * 1e6,
      checkMicroseconds: (seconds.check / grown.count) * 1e6,
      mountSeconds: seconds.mount,
      peakMemoryMib: volume.peakMemoryBytes() / MIB,
    };
  },
};

/** One file of 10 GiB. */
export const largeFile = {
  contenders,
  async setUp({ divisor }, context) {
    const pool = await createPools(context);
    const { volume } = pool;
    pool.file = { path: join(volume.path, 'large'), sizeBytes: context.sizes.largeBytes / divisor };
    await whileMounted(volume, async () => {
      await perform('writeStream', pool.file);
      await measure(volume, 'readStream', {
        ...pool.file,
        batchBytes: context.sizes.largeBytes / 10,
      });
    });
    return pool;
  },
  async turn(_, { sizes, prepared: pool }) {
    const { volume, file } = pool;
    const extra = { path: join(volume.path, 'extra'), sizeBytes: sizes.probeBytes };
    const seconds = await probe(pool, {
      random: () => measure(volume, 'readRandom', { ...file, count: sizes.randomReads }),
      write: () => measure(volume, 'writeStream', extra),
      read: () => measureCold(volume, 'readStream', extra).finally(() => rm(extra.path)),
    });
    const perMib = (time, sizeBytes) => (time / (sizeBytes / MIB)) * 1e6;
    return {
      writeMicroseconds: perMib(seconds.write, extra.sizeBytes),
      readMicroseconds: perMib(seconds.read, extra.sizeBytes),
      randomMicroseconds: (seconds.random / sizes.randomReads) * 1e6,
      checkMicroseconds: perMib(seconds.check, file.sizeBytes),
      mountSeconds: seconds.mount,
      peakMemoryMib: volume.peakMemoryBytes() / MIB,
    };
  },
};
