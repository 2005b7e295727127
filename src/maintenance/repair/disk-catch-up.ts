import { EventEmitter } from 'node:events';
import type { Committer } from '../../commit/committer.js';
import type { LabelWriter } from '../../commit/label-writer.js';
import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BackgroundTasks } from '../background-tasks.js';
import type { Reclaimer } from '../gc/reclaimer.js';
import { markMissingShards } from './missing-shards.js';

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  labelWriter: LabelWriter;
  committer: Committer;
  reclaimer: Reclaimer;
  background: BackgroundTasks;
}

/**
 * Looks after a disk that has come back: finds which shards it lacks, gives it the current label,
 * and deletes the files that were dropped while it was away. It then emits `diskBack`.
 */
export class DiskCatchUp extends EventEmitter<{ diskBack: [] }> {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    super();
    this.#deps = deps;
    deps.store.diskSet.on('adopted', (disk) => {
      deps.labelWriter.markStale(disk);
      this.#check([disk], []);
    });
  }

  /** For a pool that has just been mounted. */
  checkAll(): void {
    this.#check(this.#deps.labelWriter.behind, this.#deps.store.diskSet.all);
  }

  /** @param returned have been away, or are old copies, so their files may also be too short */
  #check(returned: readonly Disk[], others: readonly Disk[]): void {
    const { index, store, labelWriter, committer, reclaimer, background } = this.#deps;
    void background.run('checking the disks', (task) =>
      task.step(async (step) => {
        await markMissingShards(index, store, returned, others);
        if (returned.length > 0) this.emit('diskBack');
        if (store.diskSet.readOnly || !store.space.hasEnoughDisks()) return;
        if (labelWriter.stale.length > 0) await committer.writeLabels();
        await reclaimer.deleteStrays(step);
      }),
    );
  }
}
