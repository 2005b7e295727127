import type { Notify } from '../base/events.js';
import type { SegmentEntry } from '../disk/label.js';
import type { Publisher } from '../disk/publisher.js';
import type { Roster } from '../disk/roster.js';
import { Committer } from '../fs/data/committer.js';
import { Contents } from '../fs/data/contents.js';
import { Stager } from '../fs/data/stager.js';
import type { Head } from '../meta/database.js';
import type { Index } from '../meta/index.js';
import { Journal } from '../meta/journal.js';
import { Store } from '../store/store.js';
import type { Parts } from '../upkeep/parts.js';
import { Workshop } from '../upkeep/workshop.js';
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
