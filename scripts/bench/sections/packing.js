import { perform } from '../measure.js';
import { usage } from '../scratch.js';
import { KIB } from '../sizes.js';
import { createVolume, whileMounted } from '../systems/index.js';
import { mendfs } from '../systems/mendfs.js';
import { withTeardown } from '../teardown.js';

/** What tiny files cost on the disks, labels, journal and checkpoints included. */
export const packing = {
  contenders: [mendfs],
  turn: (system, { scratch, sizes }) =>
    withTeardown(async (defer) => {
      const volume = await createVolume(system, scratch, defer);
      const { path: dir, syncCommands } = volume;
      const files = { dir, count: sizes.packedFiles, perFolder: 100, fileBytes: KIB };
      await whileMounted(volume, () => perform('createFiles', { files, syncCommands }));
      const disks = await usage(volume.disks);
      const pool = await usage(volume.pool);
      const userBytes = files.count * files.fileBytes;
      return {
        spaceCost: disks.allocatedBytes / userBytes,
        backingFiles: disks.files,
        indexSpaceCost: (pool.allocatedBytes - disks.allocatedBytes) / userBytes,
      };
    }),
};
