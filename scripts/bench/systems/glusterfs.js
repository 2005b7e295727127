import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { notInstalled, packageVersion, run } from '../commands.js';
import { makeFolders } from '../scratch.js';
import { fuseVolume } from './fuse-volume.js';

function translator(name, type, below, options = {}) {
  return [
    `volume ${name}`,
    `  type ${type}`,
    ...Object.entries(options).map(([key, value]) => `  option ${key} ${value}`),
    ...(below.length > 0 ? [`  subvolumes ${below.join(' ')}`] : []),
    'end-volume\n',
  ].join('\n');
}

/** Bricks and client in one process: no glusterd, and no network. */
function volumeFile(bricks, id) {
  const tops = bricks.map((_, at) => `threads-${at}`);
  return [
    ...bricks.flatMap((directory, at) => [
      translator(`posix-${at}`, 'storage/posix', [], { directory, 'volume-id': id }),
      translator(`locks-${at}`, 'features/locks', [`posix-${at}`]),
      translator(tops[at], 'performance/io-threads', [`locks-${at}`]),
    ]),
    translator('disperse', 'cluster/disperse', tops, { redundancy: 3 }),
    translator('write-behind', 'performance/write-behind', ['disperse']),
    translator('md-cache', 'performance/md-cache', ['write-behind']),
  ].join('\n');
}

export const glusterfs = {
  id: 'glusterfs',
  label: 'GlusterFS disperse 6+3',
  survives: 3,
  obstacle: () => notInstalled('glusterfs', 'setfattr'),
  version: () => packageVersion('glusterfs-server'),
  async create(scratch, defer) {
    const id = randomUUID();
    const bricks = await makeFolders(join(scratch, 'disks'), 9);
    const idBytes = `0x${id.replaceAll('-', '')}`;
    await run('setfattr', ['-n', 'trusted.glusterfs.volume-id', '-v', idBytes, ...bricks]);
    const file = join(scratch, 'disperse.vol');
    await writeFile(file, volumeFile(bricks, id));
    const log = join(scratch, 'log');
    return fuseVolume(scratch, defer, {
      command: (path) => ['glusterfs', '--no-daemon', '-l', log, '-L', 'ERROR', '-f', file, path],
    });
  },
};
