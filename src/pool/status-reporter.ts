import { present, unlessIndexDamaged } from '../base/errors.js';
import type { Committer } from '../commit/committer.js';
import type { Disk } from '../disk/disk.js';
import type { Admission } from '../fs/data/admission.js';
import type { ReadRepair } from '../maintenance/repair/read-repair.js';
import type { SegmentRepairer } from '../maintenance/repair/segment-repairer.js';
import type { Scrubber } from '../maintenance/scrub/scrubber.js';
import type { TaskScheduler } from '../maintenance/task-scheduler.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { SegmentStore } from '../store/segment-store.js';
import { diskStatuses } from './disk-status.js';
import type { IndexRebuilder } from './index-rebuilder.js';
import { measureRedundancy } from './redundancy.js';
import type { PoolStatus } from './status.js';

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  admission: Admission;
  scheduler: TaskScheduler;
  repairer: SegmentRepairer;
  readRepair: ReadRepair;
  scrubber: Scrubber;
  indexRebuilder: IndexRebuilder;
  /** Why the index may lack the newest commits, if it may. */
  doubt: string | undefined;
}

/** Works out a pool's status from the index and the disks' last known states. It reads no disk. */
export class StatusReporter {
  readonly #deps: Dependencies;
  #last: PoolStatus | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Whether a status can be given while the index is being rebuilt. */
  get hasReported(): boolean {
    return this.#last !== undefined;
  }

  /** While the index cannot be used, this is the last status, with the disks' states as they are now. */
  report(): PoolStatus {
    const status = this.#last ? unlessIndexDamaged(() => this.#compute()) : this.#compute();
    return status ? (this.#last = status) : this.#withoutIndex(present(this.#last));
  }

  #compute(): PoolStatus {
    const { index, store, committer, admission, scheduler, repairer, doubt } = this.#deps;
    const { readRepair, scrubber, indexRebuilder } = this.#deps;
    const { diskSet } = store;
    const { segments, margin, hasLostBytes } = measureRedundancy(index, diskSet, readRepair.queued);
    const indexProblem = indexRebuilder.fileProblem ?? null;
    const isDamaged = segments.lost > 0 || doubt !== undefined;
    const isDegraded =
      segments.degraded > 0 ||
      hasLostBytes ||
      indexProblem !== null ||
      diskSet.all.some((disk) => !disk.isWritable);

    const { shape } = store.space;
    const { storedBytes, liveBytes } = index.segments.dataTotals();
    const disks = diskStatuses(store, index.segments.grids());
    const sum = (of: (disk: Disk) => number) =>
      diskSet.all.reduce((total, disk) => total + of(disk), 0);
    const { lastEndedMs } = scrubber;
    return {
      id: diskSet.pool,
      state: isDamaged ? 'damaged' : isDegraded ? 'degraded' : 'healthy',
      code: { shape: shape.name, n: shape.n, k: shape.k, t: shape.t },
      disks,
      margin,
      space: {
        ...admission.totals(),
        deadBytes: Math.max(0, storedBytes - liveBytes),
        rawBytes: disks.reduce((total, disk) => total + disk.usedBytes, 0),
      },
      inodes: index.inodeCount,
      segments,
      work: scheduler.underWay,
      writeProblem: doubt ?? (diskSet.readOnly ? undefined : admission.refusal(0)?.message) ?? null,
      indexProblem,
      lastScrub: lastEndedMs === null ? null : new Date(lastEndedMs).toISOString(),
      counters: {
        bytesRead: sum((disk) => disk.health.bytesRead),
        bytesWritten: sum((disk) => disk.health.bytesWritten),
        commits: committer.count,
        shardsRepaired: repairer.shardsRepaired,
      },
    };
  }

  #withoutIndex(last: PoolStatus): PoolStatus {
    const { index, store } = this.#deps;
    return {
      ...last,
      state: index.rebuildFailure || last.state === 'damaged' ? 'damaged' : 'degraded',
      disks: last.disks.map((disk) => ({
        ...disk,
        state: store.diskSet.get(disk.number)?.state ?? disk.state,
      })),
      indexProblem: 'it was damaged',
      writeProblem: index.rebuildFailure ?? 'the index is being rebuilt',
    };
  }
}
