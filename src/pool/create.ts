import { SegmentReader } from '../store/segment-reader.js';
import fs from 'node:fs';
import { join } from 'node:path';
import { MendfsError, errorMessage } from '../base/errors.js';
import type { Shape } from '../code/shape.js';
import type { PoolState } from '../disk/label.js';
import { isWithin } from '../base/paths.js';
import { createBallast } from '../disk/ballast.js';
import { LabelWriter } from '../commit/label-writer.js';
import { DiskSet } from '../disk/disk-set.js';
import { timeFromMs } from '../fs/inodes.js';
import { S_IFDIR } from '../fs/mode.js';
import { newInode } from '../fs/new-inode.js';
import { MetadataIndex } from '../meta/metadata-index.js';
import { type Inode, ROOT_INODE } from '../meta/schema.js';
import { wireCommitLayers } from './wiring.js';
import { CONFIG_NAME, writeConfig } from './config.js';
import { type Host, type PoolEnvironment, environmentOf } from './host.js';
import { IndexFile } from './index-file.js';
import { lockPool } from './lock.js';
import { type NamedDisk, validateNewDisks, realDiskPaths } from './new-disks.js';

export interface CreateOptions {
  shape: Shape;
  /** By default, one folder in the pool directory for each shard. */
  disks?: readonly NamedDisk[];
  host?: Host;
}

/** Creates a pool. Returns the disks' real paths, and the sets of them that share a filesystem. */
export async function createPool(
  directory: string,
  { shape, disks: given, host }: CreateOptions,
): Promise<{ disks: string[]; sharing: string[][] }> {
  const env = await environmentOf(directory, host);
  const { poolDir } = env;
  const named: readonly NamedDisk[] =
    given ??
    Array.from({ length: shape.n }, (_, at) => ({ path: join(poolDir, 'disks', String(at)) }));
  if (named.length < shape.n) {
    throw new MendfsError(
      'too-few-disks',
      `The shape ${shape.name} needs ${shape.n} disks, and only ${named.length} were given.`,
      `Give more, or see what fits with: mendfs code --disks ${named.length}`,
    );
  }
  const paths = await realDiskPaths(
    named.map(({ path }) => path),
    env,
  );
  checkPoolDirectory(poolDir, paths);
  const disks = named.map((disk, at) => ({ ...disk, path: paths[at] ?? disk.path }));
  const members = (await validateNewDisks(disks, [], env)).map((newMember, number) => ({
    ...newMember,
    number,
    leaving: false,
  }));
  const state: PoolState = {
    serial: 0,
    shape: shape.name,
    members,
    nextDisk: members.length,
    highestSegment: 0,
    forks: [],
    checkpoint: [],
    journal: [],
    open: false,
  };
  const pool = env.newPoolId();
  const diskSet = new DiskSet({ ...env, pool, readOnly: false }, state);
  let unlock: (() => void) | undefined;
  try {
    fs.mkdirSync(poolDir, { recursive: true, mode: 0o700 });
    fs.chmodSync(poolDir, 0o700);
    unlock = lockPool(poolDir, undefined);
    await format(env, diskSet);
    writeConfig(poolDir, {
      pool,
      disks: members.map(({ number, path }) => ({ number, path })),
      settings: {},
    });
    await diskSet.findSharedSpace();
    const sharing = diskSet.all
      .map((disk) => diskSet.sharersOf(disk))
      .filter((sharers, at) => sharers.length > 1 && sharers[0]?.number === at);
    return { disks: paths, sharing: sharing.map((sharers) => sharers.map(({ path }) => path)) };
  } catch (error) {
    if (unlock) await undoFormat(poolDir, diskSet);
    if (error instanceof MendfsError) throw error;
    throw new MendfsError(
      'init-failed',
      `The pool could not be made: ${errorMessage(error)}.`,
      'See that the pool directory and every disk can be written and have room, and try again.',
    );
  } finally {
    diskSet.close();
    await diskSet.released();
    unlock?.();
  }
}

function checkPoolDirectory(poolDir: string, disks: readonly string[]): void {
  const stats = fs.statSync(poolDir, { throwIfNoEntry: false });
  if (!stats) return;
  const names = stats.isDirectory() ? fs.readdirSync(poolDir) : undefined;
  if (names?.includes(CONFIG_NAME)) {
    throw new MendfsError(
      'pool-exists',
      `There is already a pool at ${poolDir}.`,
      'Choose another folder, or use it with: mendfs mount POOL DIR',
    );
  }
  const isExpected = (name: string) =>
    name === 'lost+found' || disks.some((disk) => isWithin(disk, join(poolDir, name)));
  if (names?.every(isExpected)) return;
  throw new MendfsError(
    'pool-directory-in-use',
    `${poolDir} ${names ? 'holds other files' : 'is not a folder'}.`,
    'Give a new or empty folder. To bring back a lost pool, run: mendfs recover POOL DISK...',
  );
}

/** Labels the disks, and makes the first commit: the root folder. */
async function format(env: PoolEnvironment, diskSet: DiskSet): Promise<void> {
  const labelWriter = new LabelWriter(diskSet, []);
  await diskSet.probeAll();
  const results = await Promise.allSettled(diskSet.all.map((disk) => labelWriter.restore(disk)));
  for (const result of results) if (result.status === 'rejected') throw result.reason;
  diskSet.assertProbed();
  const absent = diskSet.all.find((disk) => !disk.isOnline);
  if (absent) throw new Error(`${absent.path} is ${absent.state}: ${absent.reason}`);

  const database = new IndexFile(env.poolDir, diskSet.pool, false).create();
  const index = new MetadataIndex(database, undefined);
  const reader = new SegmentReader(diskSet);
  const opened = { reader, labelWriter, index, entries: [], highestSegmentId: 0 };
  const { committer } = wireCommitLayers(opened, env, () => undefined);
  try {
    index.change(() => index.inodes.put(rootFolder(env)));
    await committer.closeSegments();
    await committer.writeLabels();
    await Promise.all(diskSet.all.map(createBallast));
    index.writeBack.flush();
    if (index.writeBack.problem) throw new Error(index.writeBack.problem);
  } finally {
    committer.stop();
    index.close();
  }
}

/** Undoes `format`, so that the same command can be run again. */
async function undoFormat(poolDir: string, diskSet: DiskSet): Promise<void> {
  new IndexFile(poolDir, diskSet.pool, false).remove();
  await Promise.allSettled(diskSet.all.map((disk) => disk.erase()));
}

function rootFolder({ clock }: Host): Inode {
  const wanted = {
    mode: S_IFDIR | 0o755,
    uid: process.getuid?.() ?? 0,
    gid: process.getgid?.() ?? 0,
  };
  const itself = { id: ROOT_INODE, ...wanted };
  return newInode(ROOT_INODE, wanted, itself, undefined, timeFromMs(clock.wallMs())).inode;
}
