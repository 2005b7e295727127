import type { Clock } from '../base/clock.js';
import type { Notify } from '../base/events.js';
import type { Publisher } from '../commit/label-writer.js';
import type { Roster } from '../disk/disk-set.js';
import type { Committer } from '../commit/committer.js';
import type { Contents } from '../fs/data/file-data.js';
import type { Stager } from '../commit/buffer/write-buffer.js';
import type { Index } from '../meta/metadata-index.js';
import type { Journal } from '../commit/journal.js';
import type { Store } from '../store/segment-store.js';
import type { Workshop } from './task-scheduler.js';

/** An open pool, as upkeep works on it. */
export interface Parts {
  readonly clock: Clock;
  readonly notify: Notify;
  readonly roster: Roster;
  readonly publisher: Publisher;
  readonly store: Store;
  readonly index: Index;
  readonly journal: Journal;
  readonly stager: Stager;
  readonly committer: Committer;
  readonly contents: Contents;
  readonly workshop: Workshop;
  /** Whether the last process to write to the pool ended without closing it. */
  readonly wasInterrupted: boolean;
  readonly counters: { shardsRepaired: number };
}
