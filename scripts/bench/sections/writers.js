import { join } from 'node:path';
import { measure, perform } from '../measure.js';
import { dropCaches } from '../scratch.js';
import { MIB } from '../sizes.js';
import { FILESYSTEMS, withVolume } from '../systems/index.js';
import { CHUNK_BYTES } from '../workload/data.js';

/** Several processes stream a file each, at once. */
export const writers = {
  contenders: FILESYSTEMS,
  turn: (system, { scratch, sizes }) =>
    withVolume(system, scratch, async (volume) => {
      const sizeBytes = sizes.streamBytes / sizes.writers;
      const files = Array.from({ length: sizes.writers }, (_, at) => ({
        path: join(volume.path, `writer-${at}`),
        sizeBytes,
        firstPiece: (at * sizeBytes) / CHUNK_BYTES,
      }));
      const seconds = await measure(volume, 'writeStream', ...files);
      await dropCaches(scratch);
      await Promise.all(files.map((file) => perform('readStream', file)));
      return { writersMibPerSecond: sizes.streamBytes / MIB / seconds };
    }),
};
