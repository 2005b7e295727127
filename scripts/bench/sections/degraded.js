import { existsSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { join } from 'node:path';
import { measure, perform } from '../measure.js';
import { MIB } from '../sizes.js';
import { createVolume, whileMounted } from '../systems/index.js';
import { mendfs } from '../systems/mendfs.js';
import { withTeardown } from '../teardown.js';

async function fill({ scratch, sizes, defer }) {
  const volume = await createVolume(mendfs, scratch, defer);
  const file = { path: join(volume.path, 'stream'), sizeBytes: sizes.streamBytes };
  await whileMounted(volume, () => perform('writeStream', file));
  return { volume, file };
}

const without = (id, label, away) => ({ ...mendfs, system: mendfs.id, id, label, away });

/** One pool, read with disks moved away. The mount is read-only, so that nothing gets repaired. */
export const degraded = {
  contenders: [
    without('healthy', 'all nine disks', []),
    without('one-offline', 'one disk offline', [0]),
    // Disk 0 has a hole on both its lines, so it needs a sequential repair.
    without('three-offline', 'three disks offline', [0, 2, 6]),
  ],
  setUp: (_, context) => (context.shared.pool ??= fill(context)),
  turn: ({ away }, { prepared: { volume, file } }) =>
    withTeardown(async (defer) => {
      const homes = away.map((disk) => join(volume.disks, String(disk)));
      for (const [at, home] of homes.entries()) {
        const elsewhere = join(volume.scratch, `away-${at}`);
        await rename(home, elsewhere);
        defer(() => rename(elsewhere, home));
      }
      const read = () => measure(volume, 'readStream', file);
      const seconds = await whileMounted(volume, read, '--read-only');
      if (homes.some(existsSync)) throw new Error('a read-only mount made a disk again');
      return { readMibPerSecond: file.sizeBytes / MIB / seconds };
    }),
};
