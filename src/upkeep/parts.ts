import type { Clock } from '../base/clock.js';
import type { Notify } from '../base/events.js';
import type { Publisher } from '../disk/publisher.js';
import type { Roster } from '../disk/roster.js';
import type { Committer } from '../fs/data/committer.js';
import type { Contents } from '../fs/data/contents.js';
import type { Stager } from '../fs/data/stager.js';
import type { Index } from '../meta/index.js';
import type { Journal } from '../meta/journal.js';
import type { Store } from '../store/store.js';
import type { Workshop } from './workshop.js';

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
