import { join } from 'node:path';
import { measure, measureCold } from '../measure.js';
import { makeScratch, usage } from '../scratch.js';
import { MIB } from '../sizes.js';
import { FILESYSTEMS, withVolume } from '../systems/index.js';
import { withTeardown } from '../teardown.js';

const plain = { id: 'plain', label: 'nine plain files' };

function plainTurn({ scratch, sizes: { streamBytes: sizeBytes } }) {
  return withTeardown(async (defer) => {
    const dir = await makeScratch(scratch, defer);
    const seconds = await measure({ scratch }, 'writeNineFiles', { dir, sizeBytes });
    return { writeMibPerSecond: sizeBytes / MIB / seconds };
  });
}

function filesystemTurn(system, { scratch, sizes: { streamBytes: sizeBytes, randomReads } }) {
  return withVolume(system, scratch, async (volume) => {
    const file = { path: join(volume.path, 'stream'), sizeBytes };
    const empty = await usage(volume.disks);
    const writeSeconds = await measure(volume, 'writeStream', file);
    const readSeconds = await measureCold(volume, 'readStream', file);
    const randomSeconds = await measureCold(volume, 'readRandom', { ...file, count: randomReads });
    const filled = await usage(volume.disks);
    return {
      writeMibPerSecond: sizeBytes / MIB / writeSeconds,
      readMibPerSecond: sizeBytes / MIB / readSeconds,
      randomReadsPerSecond: randomReads / randomSeconds,
      spaceCost: (filled.allocatedBytes - empty.allocatedBytes) / sizeBytes,
    };
  });
}

/** One large file: written, read, and read at random. */
export const stream = {
  contenders: [...FILESYSTEMS, plain],
  turn: (system, context) =>
    system === plain ? plainTurn(context) : filesystemTurn(system, context),
};
