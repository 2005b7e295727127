import type { Committer } from '../commit/committer.js';
import { secureLastCommit } from '../commit/recovery.js';
import type { DiskSet } from '../disk/disk-set.js';
import { SegmentReader } from '../store/segment-reader.js';
import type { Notify } from '../base/events.js';
import { parseDiskTimeout } from '../disk/timeout.js';
import { wireCommitLayers, wirePool } from './wiring.js';
import { type Config, checkOwner, readStoredConfig } from './config.js';
import { type Host, type PoolEnvironment, environmentOf } from './host.js';
import { IndexFile } from './index-file.js';
import { type Loaded, absentDisksCouldRunAlone, loadIndex, segmentsOnDisks } from './load-index.js';
import { lockPool } from './lock.js';
import { discoverDisks } from './discover-disks.js';
import { Pool } from './pool.js';

/** After a crash this many inode numbers are skipped. No more than that can be uncommitted. */
const IDS_LOST_IN_A_CRASH = 2 ** 17;
/** A shard file whose id is this far above the known ones is not ours, and its id is ignored. */
const MAX_ID_GAP = 2 ** 40;

export interface OpenOptions {
  /** Nothing is written to any disk. */
  readOnly?: boolean;
  /** If the newest commits cannot be read, open read-only with what the index knows. */
  salvage?: boolean;
  /** Describes this process to others that find the pool in use. */
  holder?: string;
  /** How long an idle disk may take to wake. It wins over the pool's configuration. */
  diskTimeoutMs?: number;
  notify?: Notify;
  host?: Host;
}

/** Opens a pool and becomes its only owner. The caller must close it. */
export async function openPool(directory: string, options: OpenOptions = {}): Promise<Pool> {
  const env = await environmentOf(directory, options.host);
  const { poolDir } = env;
  readStoredConfig(poolDir);
  if (!options.readOnly) checkOwner(poolDir);
  const unlock = lockPool(poolDir, options.holder);
  try {
    // Read again, now that nobody else can be changing it.
    return await openLocked(env, readStoredConfig(poolDir), unlock, options);
  } catch (error) {
    unlock();
    throw error;
  }
}

export async function openLocked(
  defaultEnv: PoolEnvironment,
  config: Config,
  unlock: () => void,
  options: OpenOptions & { acceptRollback?: boolean },
): Promise<Pool> {
  const { readOnly = false, salvage = false, acceptRollback = false } = options;
  const { notify = () => undefined } = options;
  const { diskTimeoutMs = parseDiskTimeout(config.settings.diskTimeout) } = options;
  const env = { ...defaultEnv, diskTimeoutMs };
  const { diskSet, labelWriter, oneBehind } = await discoverDisks(config, env, readOnly);
  let loaded: Loaded | undefined;
  let committer: Committer | undefined;
  try {
    if (!readOnly && diskSet.state.open) await labelWriter.spread(oneBehind);
    const reader = new SegmentReader(diskSet);
    const indexFile = new IndexFile(env.poolDir, config.pool, readOnly);
    loaded = await loadIndex(reader, indexFile, { notify, salvage, acceptRollback });
    const { index, doubt, rebuiltBecause } = loaded;
    if (doubt) diskSet.readOnly = true;
    if (absentDisksCouldRunAlone(diskSet)) {
      const message = 'So many disks are away that they could hold later changes than these do.';
      notify({ type: 'pool-doubtful', level: 'warning', message });
    }

    // A crash may have left segments that no commit records. Their ids must not be used again.
    const knownId = Math.max(diskSet.state.highestSegment, index.segments.highestId);
    const highestSegmentId = (await segmentsOnDisks(diskSet))
      .filter((id) => id - knownId < MAX_ID_GAP)
      .reduce((highest, id) => Math.max(highest, id), knownId);
    const wasInterrupted = diskSet.state.open || highestSegmentId > knownId;
    const commitLayers = wireCommitLayers(
      { ...loaded, reader, labelWriter, highestSegmentId },
      env,
      notify,
    );
    committer = commitLayers.committer;

    if (!diskSet.readOnly) {
      if (wasInterrupted) index.ids.continueFrom(index.ids.next + IDS_LOST_IN_A_CRASH);
      // Only the old index could have shown whether the absent disks hold later commits.
      const mayFork = rebuiltBecause !== undefined && absentDisksCouldRunAlone(diskSet);
      if (mayFork) recordFork(diskSet, env);
      if (diskSet.state.open || mayFork) {
        const state = loaded;
        await committer.withLock((lock) => secureLastCommit(lock, commitLayers.journal, state));
      }
    }
    const layers = wirePool(commitLayers, { env, indexFile, notify, wasInterrupted, doubt });
    const { poolDir } = env;
    return new Pool(layers, { poolDir, config, indexFile, unlock, notify, rebuiltBecause, doubt });
  } catch (error) {
    committer?.stop();
    loaded?.index.close();
    diskSet.close();
    await diskSet.released();
    throw error;
  }
}

/** Records a fork for the next labels: the pool goes on without disks that could run it alone. */
function recordFork(diskSet: DiskSet, host: Host): void {
  const { state } = diskSet;
  const fork = { id: host.random(2 ** 47), serial: state.serial };
  diskSet.state = { ...state, forks: [...state.forks, fork] };
}
