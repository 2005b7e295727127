import { join } from 'node:path';
import { measure, measureCold } from '../measure.js';
import { FILESYSTEMS, withVolume } from '../systems/index.js';

/** Small files created and read, small appends that are each synced, and a longer run of creates. */
export const small = {
  contenders: FILESYSTEMS,
  turn: (system, { scratch, sizes }) =>
    withVolume(system, scratch, async (volume) => {
      const { path: dir, syncCommands } = volume;
      const files = { dir, count: sizes.smallFiles, perFolder: 100, fileBytes: 4000 };
      const log = { path: join(dir, 'log'), count: sizes.appends, appendBytes: 4000 };
      const createSeconds = await measure(volume, 'createFiles', { files, syncCommands });
      const readSeconds = await measureCold(volume, 'readFiles', { files });
      const appendSeconds = await measure(volume, 'appendSynced', log);
      const more = {
        files: { ...files, count: files.count + sizes.moreSmallFiles },
        first: files.count,
      };
      const moreSeconds = await measure(volume, 'createFiles', { ...more, syncCommands });
      return {
        createsPerSecond: files.count / createSeconds,
        moreCreatesPerSecond: sizes.moreSmallFiles / moreSeconds,
        smallReadsPerSecond: files.count / readSeconds,
        appendsPerSecond: log.count / appendSeconds,
      };
    }),
};
