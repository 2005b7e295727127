import type { Notify } from '../base/events.js';
import type { Committer } from '../commit/committer.js';
import type { Journal } from '../commit/journal.js';
import { fillDatabase } from '../commit/replay.js';
import type { Problem } from '../maintenance/fsck/report.js';
import type { Database } from '../meta/database.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { SegmentReader } from '../store/segment-reader.js';
import type { IndexFile } from './index-file.js';

/** A rebuild that failed is tried again this often, since the disks that it needs may come back. */
const RETRY_MS = 10_000;

interface Dependencies {
  index: MetadataIndex;
  reader: SegmentReader;
  journal: Journal;
  committer: Committer;
  indexFile: IndexFile;
  notify: Notify;
}

/** Rebuilds the index when it is found damaged while the pool is open, and reports each rebuild. */
export class IndexRebuilder {
  /** The rebuilds that no fsck has reported yet. */
  readonly problems: Problem[] = [];
  /** What is wrong with the index file, while a temporary index stands in for it. */
  fileProblem: string | undefined;
  readonly #deps: Dependencies;
  /** When a failed rebuild was last tried again. */
  #retriedMs: number | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    deps.index.on('damaged', () => this.#begin());
    if (deps.index.isDamaged) this.#begin();
  }

  #begin(): void {
    const { index, reader, journal, committer, indexFile } = this.#deps;
    index.rebuildWith((reason, damaged) => {
      indexFile.distrust();
      // No commit may move the journal while it is read.
      return committer.withLock(async () => {
        const fill = (database: Database) => fillDatabase(database, reader, journal);
        const database = await indexFile.rebuild(fill, () => damaged.close());
        this.noteRebuilt(`it was damaged (${reason})`);
        this.#retriedMs = undefined;
        return database;
      });
    });
  }

  noteRebuilt(reason: string): void {
    const { isTemporary } = this.#deps.indexFile;
    const message = `The index was rebuilt from the disks${isTemporary ? ', for this run only,' : ''} because ${reason}.`;
    this.fileProblem = isTemporary ? reason : undefined;
    this.problems.push({ message, corrected: !isTemporary });
    this.#deps.notify({ type: 'index-rebuilt', level: 'warning', message });
  }

  /** Brings the index file up to date, and retries a failed rebuild. Call it every few seconds. */
  tick(): void {
    const { index, reader, committer, notify } = this.#deps;
    if (index.writeBack.isBehind) void committer.withLock(() => index.writeBack.flush());
    const failure = index.rebuildFailure;
    const nowMs = reader.diskSet.clock.steadyMs();
    if (!failure || nowMs < (this.#retriedMs ?? -Infinity) + RETRY_MS) return;
    if (this.#retriedMs === undefined) {
      notify({
        type: 'writes-stalled',
        level: 'error',
        message: `No file can be used: ${failure}.`,
      });
    }
    this.#retriedMs = nowMs;
    this.#begin();
  }
}
