import { join } from 'node:path';
import { notInstalled, packageVersion } from '../commands.js';
import { makeFolders } from '../scratch.js';
import { fuseVolume } from './fuse-volume.js';

const OPTIONS = 'cache.files=off,category.create=mfs';

export const mergerfs = {
  id: 'mergerfs',
  label: 'mergerfs',
  survives: 0,
  obstacle: () => notInstalled('mergerfs'),
  version: () => packageVersion('mergerfs'),
  async create(scratch, defer) {
    const branches = await makeFolders(join(scratch, 'disks'), 3);
    return fuseVolume(scratch, defer, {
      command: (path) => ['mergerfs', '-f', '-o', OPTIONS, branches.join(':'), path],
    });
  },
};
