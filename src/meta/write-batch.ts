import type { Change } from './change.js';
import type { Value } from './row-mapper.js';
import type { Table } from './schema.js';

interface Entry {
  change: Change;
  /** Whether SQLite is known to have no row with this key. */
  readonly isNew: boolean;
}

/**
 * The changes to one table that have not been given to SQLite yet, in order. A batch costs far less
 * than a write for each request, and an inode that is put repeatedly is written once.
 */
export class WriteBatch {
  #entries: Entry[] = [];
  /** The entries by key. This is kept only for a table whose key is one column. */
  readonly #byId: Map<Value | undefined, Entry> | undefined;

  constructor(readonly table: Table) {
    this.#byId = table.keyLength === 1 ? new Map() : undefined;
  }

  get length(): number {
    return this.#entries.length;
  }

  add(change: Change, isNew: boolean): void {
    const id = change[1][0];
    const earlier = this.#byId?.get(id);
    if (earlier) {
      earlier.change = change;
      return;
    }
    const entry = { change, isNew };
    this.#entries.push(entry);
    this.#byId?.set(id, entry);
  }

  /** The last change to a row of a table whose key is one column. */
  find(id: Value | undefined): Change | undefined {
    return this.#byId?.get(id)?.change;
  }

  /** Passes each change to `write`. If that throws, the change and those after it stay here. */
  drain(write: (change: Change, isNew: boolean) => void): void {
    const entries = this.#entries;
    let done = 0;
    this.clear();
    try {
      for (let entry; (entry = entries[done]); done++) write(entry.change, entry.isNew);
    } finally {
      for (const { change, isNew } of entries.slice(done)) this.add(change, isNew);
    }
  }

  clear(): void {
    this.#entries = [];
    this.#byId?.clear();
  }
}
