import { mkdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { notInstalled, packageVersion, run } from '../commands.js';
import { detach, makeImages } from '../scratch.js';

async function notInKernel() {
  if ((await readFile('/proc/filesystems', 'utf8')).includes('btrfs')) return undefined;
  return 'the btrfs module is not loaded';
}

export const btrfs = {
  id: 'btrfs',
  label: 'btrfs raid6 (in the kernel)',
  survives: 2,
  obstacle: () => notInstalled('mkfs.btrfs', 'btrfs', 'losetup') ?? notInKernel(),
  version: () => packageVersion('btrfs-progs'),
  async create(scratch, defer) {
    const path = join(scratch, 'mnt');
    const disks = join(scratch, 'disks');
    await mkdir(path);
    const loops = [];
    for (const image of await makeImages(disks, 8)) {
      const { stdout: loop } = await run('losetup', ['--find', '--show', '--direct-io=on', image]);
      defer(() => run('losetup', ['--detach', loop]));
      loops.push(loop);
    }
    await run('mkfs.btrfs', ['--quiet', '-d', 'raid6', '-m', 'raid1c3', ...loops]);
    defer(() => run('btrfs', ['device', 'scan', '--forget', ...loops], { reject: false }));
    defer(() => detach(path));
    const devices = loops.map((loop) => `device=${loop}`).join(',');
    return {
      scratch,
      path,
      disks,
      syncCommands: [['sync', '-f', path, scratch]],
      mount: () => run('mount', ['-t', 'btrfs', '-o', devices, loops[0], path]),
      unmount: () => run('umount', [path]),
    };
  },
};
