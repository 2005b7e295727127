import type { Notify } from '../base/events.js';
import type { SegmentEntry } from '../disk/label.js';
import type { LabelWriter } from '../commit/label-writer.js';
import type { DiskSet } from '../disk/disk-set.js';
import { Committer } from '../commit/committer.js';
import { FileData } from '../fs/data/file-data.js';
import { WriteBuffer } from '../commit/buffer/write-buffer.js';
import type { Head } from '../meta/database.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import { Journal } from '../commit/journal.js';
import { SegmentStore } from '../store/segment-store.js';
import type { Parts } from '../maintenance/parts.js';
import { TaskScheduler } from '../maintenance/task-scheduler.js';
import type { Host } from './host.js';

/** Wires the layers together, in two steps: the index is read through the store that then uses it. */
export class Assembly {
  readonly store: SegmentStore;
  #index: MetadataIndex | undefined;

  constructor(
    readonly diskSet: DiskSet,
    readonly labelWriter: LabelWriter,
    host: Host,
    readonly notify: Notify,
  ) {
    const usage = {
      grids: () => this.#index?.segments.grids() ?? [],
      checkpointBytes: () => this.#index?.sizeBytes ?? 0,
    };
    this.store = new SegmentStore(diskSet, usage, host);
  }

  finish(
    {
      index,
      head,
      entries,
    }: { index: MetadataIndex; head?: Head; entries: readonly SegmentEntry[] },
    wasInterrupted: boolean,
  ): Parts {
    this.#index = index;
    const { diskSet, labelWriter, store, notify } = this;
    const { clock } = diskSet;
    const journal = new Journal({ store, index, labelWriter }, head, entries);
    const writeBuffer = new WriteBuffer({ store, index, journal });
    const committer = new Committer({ store, index, journal, writeBuffer, notify });
    const fileData = new FileData({ store, index, writeBuffer, committer });
    const scheduler = new TaskScheduler(clock, index, () => fileData.uses);
    const counters = { shardsRepaired: 0 };
    return {
      clock,
      notify,
      diskSet,
      labelWriter,
      store,
      index,
      journal,
      writeBuffer,
      committer,
      fileData,
      scheduler,
      counters,
      wasInterrupted,
    };
  }
}
