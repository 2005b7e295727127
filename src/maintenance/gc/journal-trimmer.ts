import type { Checkpointer } from '../../commit/checkpoint.js';
import type { Committer } from '../../commit/committer.js';
import type { Journal } from '../../commit/journal.js';
import type { Admission } from '../../fs/data/admission.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { Task } from '../task.js';
import type { Reclaimer } from './reclaimer.js';

/** Each mount begins a journal segment. A checkpoint is due once this many short ones have gathered. */
const MAX_SHORT_SEGMENTS = 12;

interface Dependencies {
  store: SegmentStore;
  journal: Journal;
  committer: Committer;
  checkpointer: Checkpointer;
  admission: Admission;
  reclaimer: Reclaimer;
}

/** Keeps the journal short: writes a checkpoint when one is due, and deletes what that replaces. */
export class JournalTrimmer {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  get checkpointBytes(): number {
    return this.#deps.journal.checkpointBytes;
  }

  /** The journal's length as a share of the length at which a checkpoint is due. */
  get fullness(): number {
    const { store, journal, admission } = this.#deps;
    // On a full pool the journal grows into the reserve, so it is kept shorter.
    const checkpoints = admission.hasRoomFor(0) ? 2 : 1 / 2;
    const limitBytes = Math.max(store.segmentLimitBytes / 2, checkpoints * journal.checkpointBytes);
    const maxSegments = MAX_SHORT_SEGMENTS + (4 * limitBytes) / store.segmentLimitBytes;
    return Math.max(journal.sizeBytes / limitBytes, journal.entries.length / maxSegments);
  }

  /** Whether a segment cannot be moved or deleted until after a checkpoint. */
  pins(id: number): boolean {
    return this.#deps.journal.pins(id);
  }

  /** The segments of the checkpoint and of the journal after it. */
  get segmentIds(): number[] {
    const { checkpoint, entries } = this.#deps.journal;
    return [...checkpoint, ...entries].map(({ id }) => id);
  }

  checkpoint(task: Task): Promise<void> {
    return task.step(async (step) => {
      await this.#deps.checkpointer.write(step.signal);
      await this.#deps.reclaimer.deleteEmptySegments(step);
    });
  }

  async checkpointIfDue(task: Task): Promise<void> {
    if (this.fullness >= 1) await this.checkpoint(task);
  }

  /** Closes the open segments and replaces the journal's, so that all older ones can be moved. */
  async unpinSegments(task: Task): Promise<void> {
    await this.#deps.committer.closeSegments();
    await this.checkpoint(task);
  }
}
