import type { Clock } from '../base/clock.js';
import type { Notify } from '../base/events.js';
import type { LabelWriter } from '../commit/label-writer.js';
import type { DiskSet } from '../disk/disk-set.js';
import type { Committer } from '../commit/committer.js';
import type { FileData } from '../fs/data/file-data.js';
import type { WriteBuffer } from '../commit/buffer/write-buffer.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { Journal } from '../commit/journal.js';
import type { SegmentStore } from '../store/segment-store.js';
import type { TaskScheduler } from './task-scheduler.js';

/** An open pool, as upkeep works on it. */
export interface Parts {
  readonly clock: Clock;
  readonly notify: Notify;
  readonly diskSet: DiskSet;
  readonly labelWriter: LabelWriter;
  readonly store: SegmentStore;
  readonly index: MetadataIndex;
  readonly journal: Journal;
  readonly writeBuffer: WriteBuffer;
  readonly committer: Committer;
  readonly fileData: FileData;
  readonly scheduler: TaskScheduler;
  /** Whether the last process to write to the pool ended without closing it. */
  readonly wasInterrupted: boolean;
  readonly counters: { shardsRepaired: number };
}
