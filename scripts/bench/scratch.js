import { lstatSync, readFileSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rm, truncate, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LONG_STEP_MS, run } from './commands.js';

function mountPoints() {
  const lines = readFileSync('/proc/self/mounts', 'utf8').trim().split('\n');
  return lines.map((line) => line.split(' ')[1]);
}

export const isMounted = (path) => mountPoints().includes(path);

/** Takes away a mount of ours, busy or dead as it may be. */
export async function detach(path) {
  if (isMounted(path)) await run('umount', ['--lazy', path]);
}

/** Writes out the filesystem that holds `path`, and no other. */
export const syncFilesystem = (path) => run('sync', ['-f', path], { timeout: LONG_STEP_MS });

export async function dropCaches(scratch) {
  await syncFilesystem(scratch);
  await writeFile('/proc/sys/vm/drop_caches', '3');
}

/** A new folder, which the teardown deletes unless something is still mounted in it. */
export async function makeScratch(parent, defer) {
  const dir = await mkdtemp(join(parent, 'bench-'));
  defer(async () => {
    const mount = mountPoints().find((path) => path.startsWith(`${dir}/`));
    if (mount) throw new Error(`${mount} is still mounted, so ${dir} was kept`);
    await rm(dir, { recursive: true });
    await syncFilesystem(parent);
  });
  return dir;
}

const numbered = (dir, count) => Array.from({ length: count }, (_, at) => join(dir, String(at)));

export async function makeFolders(dir, count) {
  const folders = numbered(dir, count);
  for (const folder of folders) await mkdir(folder, { recursive: true });
  return folders;
}

/** Sparse files that stand in for block devices. */
export async function makeImages(dir, count) {
  await mkdir(dir);
  const images = numbered(dir, count);
  for (const image of images) {
    await writeFile(image, '');
    await truncate(image, 4 * 2 ** 30);
  }
  return images;
}

/** What lies under `dir`: its files, their length, and the blocks that files and folders take. */
export async function usage(dir, total = { files: 0, lengthBytes: 0, allocatedBytes: 0 }) {
  // Node's recursive listing follows links, and those in a GlusterFS brick form a loop.
  for (const name of await readdir(dir)) {
    const stats = lstatSync(join(dir, name), { throwIfNoEntry: false });
    if (!stats) continue;
    if (stats.isDirectory()) await usage(join(dir, name), total);
    // A file with several names counts once.
    const share = stats.isFile() ? 1 / stats.nlink : 1;
    total.allocatedBytes += stats.blocks * 512 * share;
    if (!stats.isFile()) continue;
    total.files += share;
    total.lengthBytes += stats.size * share;
  }
  return total;
}
