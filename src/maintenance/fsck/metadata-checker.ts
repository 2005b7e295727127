import { CorruptionError, IndexDamagedError, errorMessage, succeeds } from '../../base/errors.js';
import type { Committer } from '../../commit/committer.js';
import type { Journal } from '../../commit/journal.js';
import type { LabelWriter } from '../../commit/label-writer.js';
import { fillDatabase } from '../../commit/replay.js';
import { identifyInTime } from '../../disk/identify.js';
import { Database } from '../../meta/database.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { LostDataError, type SegmentReader } from '../../store/segment-reader.js';
import type { JournalTrimmer } from '../gc/journal-trimmer.js';
import type { Reclaimer } from '../gc/reclaimer.js';
import type { Task } from '../task.js';
import type { Problem } from './report.js';

interface Dependencies {
  index: MetadataIndex;
  reader: SegmentReader;
  journal: Journal;
  labelWriter: LabelWriter;
  committer: Committer;
  trimmer: JournalTrimmer;
  reclaimer: Reclaimer;
  /** Whether the last process to write to the pool ended without closing it. */
  wasInterrupted: boolean;
}

/** Checks the index file, the journal, the labels and the disks' folders. */
export class MetadataChecker {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** Has SQLite check the index, and checks every row. Finding damage begins a rebuild by itself. */
  async checkIndex(task: Task): Promise<void> {
    const { index } = this.#deps;
    try {
      for (const batches of [index.checkStructure(), index.scan()]) {
        while (!batches.next().done) await task.pause();
      }
    } catch (error) {
      if (!(error instanceof IndexDamagedError)) throw error;
      await index.usable();
    }
  }

  /** Builds a second index from the checkpoint and the journal alone, and compares the two. */
  async checkJournal(task: Task, repair: boolean): Promise<Problem[]> {
    const { journal, reader, trimmer } = this.#deps;
    const fault = await task.step(async () => {
      const { digest, checkpoint, entries } = journal;
      const database = Database.create('', reader.diskSet.pool);
      try {
        await fillDatabase(database, reader, { checkpoint, entries }, task.signal);
        return database.totals().digest === digest ? undefined : 'they do not match the index';
      } catch (error) {
        if (!(error instanceof CorruptionError || error instanceof LostDataError)) throw error;
        return errorMessage(error);
      } finally {
        database.close();
      }
    });
    if (!fault) return [];
    const corrected = repair && (await succeeds(trimmer.checkpoint(task)));
    return [
      { message: `The checkpoint and journal on the disks are damaged: ${fault}.`, corrected },
    ];
  }

  /** A label that is merely old is no fault: a crash leaves such labels, and so does an absence. */
  async checkLabels(repair: boolean): Promise<Problem[]> {
    const { reader, labelWriter, committer } = this.#deps;
    const damaged = [];
    for (const disk of reader.diskSet.all.filter(({ isOnline }) => isOnline)) {
      const seen = await identifyInTime(disk.backend, reader.diskSet);
      if (seen.kind !== 'disk' || seen.label) continue;
      labelWriter.markStale(disk);
      damaged.push(disk);
    }
    if (repair && labelWriter.stale.length > 0) await succeeds(committer.writeLabels());
    return damaged.map((disk) => ({
      message: `The label of ${disk.path} is damaged.`,
      corrected: repair && !labelWriter.behind.includes(disk),
    }));
  }

  checkStrays(task: Task, repair: boolean): Promise<Problem[]> {
    const { reader, reclaimer, wasInterrupted } = this.#deps;
    return task.step(async (step) => {
      const strays = await reclaimer.findStrays(step);
      if (repair) await succeeds(reclaimer.deleteStrays(step));
      const left = repair ? await reclaimer.findStrays(step) : strays;
      // What a crash leaves is expected, and goes at the next mount.
      if (reader.diskSet.readOnly && wasInterrupted) return [];
      return strays.map(({ disk, name }) => ({
        message: `${disk.path} holds the stray file ${name}.`,
        corrected: !left.some((other) => other.disk === disk && other.name === name),
      }));
    });
  }
}
