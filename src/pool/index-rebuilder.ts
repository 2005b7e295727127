import type { Database } from '../meta/database.js';
import { fillDatabase } from '../commit/replay.js';
import type { Problem } from '../maintenance/fsck/report.js';
import type { Parts } from '../maintenance/parts.js';
import type { IndexFile } from './index-file.js';

const RETRY_MS = 10_000;

/** Rebuilds the index when it is found damaged while the pool is open, and tells of each rebuild. */
export class IndexRebuilder {
  /** The rebuilds that no fsck has reported. */
  readonly problems: Problem[] = [];
  /** What is wrong with the index file, while a temporary index stands in for it. */
  fileProblem: string | undefined;
  /** When it was last tried again, if the first try failed. */
  #retriedMs: number | undefined;

  constructor(
    readonly parts: Parts,
    readonly file: IndexFile,
  ) {
    parts.index.rebuild = (reason, damaged) => this.#rebuild(reason, damaged);
  }

  #rebuild(reason: string, damaged: Database): Promise<Database> {
    const { committer, store, journal } = this.parts;
    this.file.distrust();
    return committer.between(async () => {
      const fill = (database: Database) => fillDatabase(database, store, journal);
      const database = await this.file.rebuild(fill, () => damaged.close());
      this.noteRebuilt(`it was damaged (${reason})`);
      this.#retriedMs = undefined;
      return database;
    });
  }

  noteRebuilt(reason: string): void {
    const { isTemporary } = this.file;
    const message = `The index was rebuilt from the disks${isTemporary ? ', for this run only,' : ''} because ${reason}.`;
    this.fileProblem = isTemporary ? reason : undefined;
    this.problems.push({ message, corrected: !isTemporary });
    this.parts.notify({ type: 'index-rebuilt', level: 'warning', message });
  }

  /** To be called every few seconds. The disks that a rebuild needs may come back. */
  tick(): void {
    const { index, clock, committer, notify } = this.parts;
    if (index.isBehind) void committer.between(() => Promise.resolve(index.persist()));
    const failure = index.restoreFailure;
    if (!failure || clock.steadyMs() < (this.#retriedMs ?? -Infinity) + RETRY_MS) return;
    if (this.#retriedMs === undefined) {
      notify({
        type: 'writes-stalled',
        level: 'error',
        message: `No file can be used: ${failure}.`,
      });
    }
    this.#retriedMs = clock.steadyMs();
    index.retryRestore();
  }
}
