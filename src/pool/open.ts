import type { Notify } from '../base/events.js';
import { parseDiskTimeout } from '../disk/timeout.js';
import type { Parts } from '../maintenance/parts.js';
import { markMissing } from '../maintenance/repair/missing-shards.js';
import { Assembly } from './wiring.js';
import { type Config, checkOwner, readStoredConfig } from './config.js';
import { type Host, type PoolEnvironment, environmentOf } from './host.js';
import { IndexFile } from './index-file.js';
import { type Loaded, absentCouldGoOn, loadIndex, segmentsOnDisks } from './load-index.js';
import { lockPool } from './lock.js';
import { discoverDisks } from './discover-disks.js';
import { Pool } from './pool.js';

/** More ids than can wait for a commit. */
const IDS_LOST_IN_A_CRASH = 2 ** 17;
/** We cannot have made a segment whose id is this far above those that are known. */
const MOST_ID_GAP = 2 ** 40;

export interface OpenOptions {
  /** Nothing is written to any disk. */
  readOnly?: boolean;
  /** If the newest commits cannot be read, open read-only with what the index knows. */
  salvage?: boolean;
  /** What to tell others who find the pool in use. */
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
  const { diskSet, labelWriter, oneBehind } = await discoverDisks(config, env, {
    readOnly,
    notify,
  });
  let loaded: Loaded | undefined;
  let parts: Parts | undefined;
  try {
    if (!readOnly && diskSet.state.open) await labelWriter.spread(oneBehind);
    const assembly = new Assembly(diskSet, labelWriter, env, notify);
    const { store } = assembly;
    const file = new IndexFile(env.poolDir, config.pool, readOnly);
    loaded = await loadIndex(store, file, { notify, salvage, acceptRollback });
    if (loaded.doubt) diskSet.readOnly = true;
    if (absentCouldGoOn(diskSet)) {
      const message = 'So many disks are away that they could hold later changes than these do.';
      notify({ type: 'pool-doubtful', level: 'warning', message });
    }

    const known = Math.max(store.highestId, loaded.index.segments.highestId);
    store.highestId = (await segmentsOnDisks(diskSet))
      .filter((id) => id - known < MOST_ID_GAP)
      .reduce((most, id) => Math.max(most, id), known);
    parts = assembly.finish(loaded, diskSet.state.open || store.highestId > known);
    if (!diskSet.readOnly) await takeOver(parts, loaded, env);
    return new Pool(parts, { env, config, file, unlock, ...loaded });
  } catch (error) {
    parts?.committer.stop();
    loaded?.index.close();
    diskSet.close();
    await diskSet.released();
    throw error;
  }
}

/** Finishes what a crash left half done, before anything is built on it. */
async function takeOver(parts: Parts, loaded: Loaded, host: Host): Promise<void> {
  const { diskSet, index, journal, committer } = parts;
  const { unconfirmed, head, rebuiltBecause } = loaded;
  if (parts.wasInterrupted) index.skipIds(IDS_LOST_IN_A_CRASH);
  // Only the old index could have told us whether the disks that are away know of more.
  const mayFork = rebuiltBecause !== undefined && absentCouldGoOn(diskSet);
  if (mayFork) {
    const fork = { id: host.random(2 ** 47), serial: diskSet.state.serial };
    diskSet.state = { ...diskSet.state, forks: [...diskSet.state.forks, fork] };
  }
  if (!diskSet.state.open && !mayFork) return;
  await committer.between(async () => {
    const lacking = unconfirmed ? await unconfirmed.tail.secure(unconfirmed.frame) : [];
    try {
      await journal.publish();
      unconfirmed?.cut.committed(head);
    } catch {
      // The commit's changes stay pending, and so go into the next one as well.
    }
    markMissing(parts, head.segment, [...lacking, ...(loaded.entries.at(-1)?.missing ?? [])]);
  });
}
