import type { Notify } from '../base/events.js';
import type { SegmentEntry } from '../disk/label.js';
import type { Publisher } from '../commit/label-writer.js';
import type { Roster } from '../disk/disk-set.js';
import { Committer } from '../commit/committer.js';
import { Contents } from '../fs/data/file-data.js';
import { Stager } from '../commit/buffer/write-buffer.js';
import type { Head } from '../meta/database.js';
import type { Index } from '../meta/metadata-index.js';
import { Journal } from '../commit/journal.js';
import { Store } from '../store/segment-store.js';
import type { Parts } from '../maintenance/parts.js';
import { Workshop } from '../maintenance/task-scheduler.js';
import type { Host } from './host.js';

/** Wires the layers together, in two steps: the index is read through the store that then uses it. */
export class Assembly {
  readonly store: Store;
  #index: Index | undefined;

  constructor(
    readonly roster: Roster,
    readonly publisher: Publisher,
    host: Host,
    readonly notify: Notify,
  ) {
    const usage = {
      grids: () => this.#index?.segments.grids() ?? [],
      checkpointBytes: () => this.#index?.sizeBytes ?? 0,
    };
    this.store = new Store(roster, usage, host);
  }

  finish(
    { index, head, entries }: { index: Index; head?: Head; entries: readonly SegmentEntry[] },
    wasInterrupted: boolean,
  ): Parts {
    this.#index = index;
    const { roster, publisher, store, notify } = this;
    const { clock } = roster;
    const journal = new Journal({ store, index, publisher }, head, entries);
    const stager = new Stager({ store, index, journal });
    const committer = new Committer({ store, index, journal, stager, notify });
    const contents = new Contents({ store, index, stager, committer });
    const workshop = new Workshop(clock, index, () => contents.uses);
    const counters = { shardsRepaired: 0 };
    return {
      clock,
      notify,
      roster,
      publisher,
      store,
      index,
      journal,
      stager,
      committer,
      contents,
      workshop,
      counters,
      wasInterrupted,
    };
  }
}
