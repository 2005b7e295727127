// Trees of files for the end-to-end tests, and ways to compare them.
import { createCipheriv, createHash } from 'node:crypto';
import { lstat, mkdir, open, readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from './mount.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Bytes that look random, and are the same for the same seed. */
export function seededBytes(seed, sizeBytes, misalignment = 0) {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16))
    .update(Buffer.alloc(misalignment + sizeBytes))
    .subarray(misalignment);
}

export async function writeSynced(path, bytes) {
  const file = await open(path, 'w');
  try {
    await file.writeFile(bytes);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Commits everything that was done in the mount so far. */
export async function syncFolder(dir) {
  const folder = await open(dir);
  await folder.sync().finally(() => folder.close());
}

/** Makes `dir` a tree of real files, this project's sources, with links and one large file. */
export async function makeTree(dir, largeBytes = 6 * MiB + 12_345) {
  await mkdir(dir, { recursive: true });
  await run`cp -a ${fileURLToPath(new URL('../../src', import.meta.url))} ${dir}`;
  await writeSynced(join(dir, 'large'), seededBytes(dir, largeBytes));
  await writeSynced(join(dir, 'empty'), '');
  await run({ cwd: dir })`ln -s src/base soft`;
  await run({ cwd: dir })`ln src/base/errors.ts hard`;
  return dir;
}

/** Copies a new tree into a mounted pool as `tree`, and commits. Returns the original. */
export async function fillPool(pool, largeBytes) {
  const tree = await makeTree(`${pool.dir}-files/tree`, largeBytes);
  await run`cp -a ${tree} ${pool.mnt}`;
  await syncFolder(pool.mnt);
  return tree;
}

/** What differs between two trees, in contents or in metadata: '' when nothing does. */
export async function differences(one, other) {
  const { all } = await run({
    all: true,
    reject: false,
  })`diff -rq --no-dereference ${one} ${other}`;
  if (all !== '') return all;
  const [first, second] = await Promise.all([one, other].map(listMetadata));
  return first.filter((line, at) => line !== second[at]).join('\n');
}

async function listMetadata(dir) {
  const format = '%P %y %m %U:%G %T@ %l';
  const { stdout } =
    await run`find ${dir} -type d -printf ${`${format}\n`} -o -printf ${`${format} %n %s\n`}`;
  return stdout.split('\n').sort();
}

/** The files under some folders, each with its `path` and its stats. */
export async function filesUnder(...dirs) {
  const files = [];
  for (const dir of dirs) {
    for (const name of await readdir(dir, { recursive: true }).catch(() => [])) {
      const stats = await lstat(join(dir, name)).catch(() => undefined);
      if (stats?.isFile()) files.push({ path: join(dir, name), ...stats });
    }
  }
  return files.sort((one, other) => one.path.localeCompare(other.path));
}

export async function shardFiles(...disks) {
  return (await filesUnder(...disks)).filter(({ path }) => path.endsWith('.shard'));
}

export async function shardBytes(...disks) {
  return (await shardFiles(...disks)).reduce((sum, { size }) => sum + size, 0);
}

/** A list that changes if anything is written under the folders. */
export async function fingerprint(...dirs) {
  return (await filesUnder(...dirs)).map(({ path, size, ctimeMs }) => `${path} ${size} ${ctimeMs}`);
}

export async function flipByte(path, offset) {
  const file = await open(path, 'r+');
  await file.write(Buffer.of((await readFile(path))[offset] ^ 0xff), 0, 1, offset);
  await file.close();
}

export async function holds(path, bytes) {
  return bytes.equals(await readFile(path));
}
