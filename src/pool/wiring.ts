/** Constructs the layers of an open pool from the bottom up. Each is whole once it is constructed. */
import { ActivityCounter } from '../base/activity.js';
import type { Notify } from '../base/events.js';
import { WriteBuffer } from '../commit/buffer/write-buffer.js';
import { Checkpointer } from '../commit/checkpoint.js';
import { Committer } from '../commit/committer.js';
import { Flusher } from '../commit/flusher.js';
import { Journal, type JournalPosition } from '../commit/journal.js';
import type { LabelWriter } from '../commit/label-writer.js';
import { Admission } from '../fs/data/admission.js';
import { FileData } from '../fs/data/file-data.js';
import { WriteThrottle } from '../fs/data/write-throttle.js';
import { Filesystem } from '../fs/filesystem.js';
import { BackgroundTasks } from '../maintenance/background-tasks.js';
import { Fsck } from '../maintenance/fsck/fsck.js';
import { MetadataChecker } from '../maintenance/fsck/metadata-checker.js';
import { ShardChecker } from '../maintenance/fsck/shard-checker.js';
import { Compactor } from '../maintenance/gc/compactor.js';
import { FullPoolCollector } from '../maintenance/gc/full-pool-collector.js';
import { GarbageCollector } from '../maintenance/gc/garbage-collector.js';
import { JournalTrimmer } from '../maintenance/gc/journal-trimmer.js';
import { Reclaimer } from '../maintenance/gc/reclaimer.js';
import { Relocator } from '../maintenance/gc/relocator.js';
import { Maintenance } from '../maintenance/maintenance.js';
import { Drainer } from '../maintenance/membership/drainer.js';
import { Membership } from '../maintenance/membership/membership.js';
import { Rebalancer } from '../maintenance/membership/rebalancer.js';
import { Reshaper } from '../maintenance/membership/reshaper.js';
import { PoolAlerts } from '../maintenance/pool-alerts.js';
import { DiskCatchUp } from '../maintenance/repair/disk-catch-up.js';
import { DiskRestorer } from '../maintenance/repair/disk-restorer.js';
import { LostDataCheck } from '../maintenance/repair/lost-data-check.js';
import { ReadRepair } from '../maintenance/repair/read-repair.js';
import { Rebuilder } from '../maintenance/repair/rebuilder.js';
import { SegmentRepairer } from '../maintenance/repair/segment-repairer.js';
import { ShardMover } from '../maintenance/repair/shard-mover.js';
import { Scrubber } from '../maintenance/scrub/scrubber.js';
import { TaskScheduler } from '../maintenance/task-scheduler.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { SegmentReader } from '../store/segment-reader.js';
import { SegmentStore, type StoreHost } from '../store/segment-store.js';
import { DiskChanges } from './disk-changes.js';
import type { PoolEnvironment } from './host.js';
import type { IndexFile } from './index-file.js';
import { IndexRebuilder } from './index-rebuilder.js';
import { scrubStateFileIn } from './scrub-state-file.js';
import { StatusReporter } from './status-reporter.js';

/** What opening or creating a pool has found, from which the other layers are constructed. */
export interface OpenedStorage extends JournalPosition {
  reader: SegmentReader;
  labelWriter: LabelWriter;
  index: MetadataIndex;
  /** No segment has a higher id, in the index or on any disk that could be listed. */
  highestSegmentId: number;
}

/** The layers up to the commit. They are enough to create a pool, or to finish its recovery. */
export function wireCommitLayers(opened: OpenedStorage, host: StoreHost, notify: Notify) {
  const { reader, labelWriter, index } = opened;
  const { diskSet } = reader;
  const usage = { grids: () => index.segments.grids(), checkpointBytes: () => index.sizeBytes };
  const store = new SegmentStore(reader, usage, host, opened.highestSegmentId);
  const journal = new Journal(store, index, labelWriter, opened);
  const writeBuffer = new WriteBuffer(store, index);
  const committer = new Committer({ index, writeBuffer, journal }, diskSet, notify);
  return { diskSet, labelWriter, store, index, journal, writeBuffer, committer };
}

export interface PoolFacts {
  env: PoolEnvironment;
  indexFile: IndexFile;
  notify: Notify;
  /** Whether the last process to write to the pool ended without closing it. */
  wasInterrupted: boolean;
  /** Why the index may lack the newest commits, if it may. */
  doubt: string | undefined;
}

/** The layers above the commit: the filesystem and maintenance. Only `Pool` sees them all. */
export function wirePool(commitLayers: ReturnType<typeof wireCommitLayers>, facts: PoolFacts) {
  const { diskSet, labelWriter, store, index, journal, writeBuffer, committer } = commitLayers;
  const { env, indexFile, notify, wasInterrupted, doubt } = facts;
  const { reader } = store;
  const { clock } = diskSet;
  const checkpointer = new Checkpointer(store, index, journal, committer);
  const flusher = new Flusher(writeBuffer, index.log, committer);
  const admission = new Admission(store, index, writeBuffer, committer);
  const activity = new ActivityCounter();
  const scheduler = new TaskScheduler(clock, index, activity);
  const background = new BackgroundTasks(scheduler, committer, notify);

  // Garbage collection
  const reclaimer = new Reclaimer(index, store, journal, committer);
  const trimmer = new JournalTrimmer({
    store,
    journal,
    committer,
    checkpointer,
    admission,
    reclaimer,
  });
  const relocator = new Relocator(index, store, writeBuffer, committer);
  const compactor = new Compactor({ index, store, relocator, reclaimer, trimmer });
  const gc = { index, store, committer, trimmer, reclaimer, compactor, background };
  const garbageCollector = new GarbageCollector({ ...gc, writeBuffer });
  const fullPoolCollector = new FullPoolCollector({ ...gc, admission });

  // The filesystem
  const fileData = new FileData({ store, index, writeBuffer, flusher, admission, activity });
  const throttle = new WriteThrottle(flusher, garbageCollector, fullPoolCollector);
  const fs = new Filesystem(
    { index, fileData, admission, throttle, committer },
    clock,
    diskSet.pool,
  );

  // Repair and scrub
  const restorer = new DiskRestorer(index, labelWriter);
  const mover = new ShardMover({ index, store, journal, committer, checkpointer });
  const repairer = new SegmentRepairer({ index, store, committer, mover, restorer, notify });
  const rebuilder = new Rebuilder({ index, store, committer, repairer, restorer, background });
  const readRepair = new ReadRepair({ index, reader, repairer, rebuilder, background });
  const stateStore = scrubStateFileIn(env.poolDir);
  const scrubber = new Scrubber({ index, store, committer, repairer, background, stateStore });
  const maintenance = new Maintenance(diskSet, scheduler, {
    readRepair,
    rebuilder,
    scrubber,
    garbageCollector,
    catchUp: new DiskCatchUp({ index, store, labelWriter, committer, reclaimer, background }),
    lostDataCheck: new LostDataCheck({ index, store, repairer, rebuilder, background }),
    poolAlerts: new PoolAlerts(index, store, admission, notify),
  });
  const indexRebuilder = new IndexRebuilder({
    index,
    reader,
    journal,
    committer,
    indexFile,
    notify,
  });

  // Commands
  const shardChecker = new ShardChecker({ index, store, repairer, trimmer, compactor, reclaimer });
  const metadataChecker = new MetadataChecker({
    index,
    reader,
    journal,
    labelWriter,
    committer,
    trimmer,
    reclaimer,
    wasInterrupted,
  });
  const fsck = new Fsck({
    index,
    diskSet,
    writeBuffer,
    committer,
    restorer,
    shardChecker,
    metadataChecker,
  });
  const membership = new Membership(diskSet, committer, restorer);
  const moving = { index, store, mover, reclaimer, trimmer };
  const drainer = new Drainer({ ...moving, committer, membership, relocator });
  const rebalancer = new Rebalancer(moving);
  const diskChanges = new DiskChanges({
    index,
    store,
    committer,
    membership,
    drainer,
    rebalancer,
    repairer,
    env,
  });
  const reshaper = new Reshaper({ index, store, committer, trimmer, compactor });
  const statusReporter = new StatusReporter({
    index,
    store,
    committer,
    admission,
    scheduler,
    repairer,
    readRepair,
    scrubber,
    indexRebuilder,
    doubt,
  });

  return {
    ...commitLayers,
    ...{ flusher, admission, activity, fileData, throttle, fs },
    ...{ scheduler, background, maintenance, readRepair, indexRebuilder },
    ...{ reclaimer, trimmer, compactor, fsck, diskChanges, reshaper, statusReporter },
  };
}

export type PoolLayers = ReturnType<typeof wirePool>;
