import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { notInstalled, packageVersion, run, runLong } from '../commands.js';
import { perform } from '../measure.js';
import { makeFolders } from '../scratch.js';
import { CHUNK_BYTES } from '../workload/data.js';

export const snapraid = {
  id: 'snapraid',
  label: 'SnapRAID 6+3',
  obstacle: () => notInstalled('snapraid'),
  version: () => packageVersion('snapraid'),

  /** A synced array with one file of `diskBytes` on each data disk. */
  async createArray(scratch, diskBytes) {
    const disks = await makeFolders(join(scratch, 'disks'), 9);
    const [data, parity] = [disks.slice(0, 6), disks.slice(6)];
    const files = data.map((disk, at) => ({
      path: join(disk, 'file'),
      sizeBytes: diskBytes,
      firstPiece: (at * diskBytes) / CHUNK_BYTES,
    }));
    for (const file of files) await perform('writeStream', file);

    const configuration = join(scratch, 'snapraid.conf');
    const lines = [
      ...['parity', '2-parity', '3-parity'].map((level, at) => `${level} ${parity[at]}/parity`),
      ...[scratch, ...parity].map((dir) => `content ${dir}/content`),
      ...data.map((disk, at) => `data d${at} ${disk}`),
    ];
    await writeFile(configuration, `${lines.join('\n')}\n`);
    const flags = ['--conf', configuration, '--test-skip-device', '--test-skip-self', '--quiet'];
    await runLong('snapraid', [...flags, 'sync']);

    return {
      lostDisk: data[0],
      async wipe() {
        await rm(data[0], { recursive: true });
        await mkdir(data[0]);
      },
      loadProgram: () => run('snapraid', ['--version']),
      rebuild: () => runLong('snapraid', [...flags, '--filter-disk', 'd0', 'fix']),
      verify: () => perform('readStream', files[0]),
    };
  },
};
