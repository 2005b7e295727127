import { CorruptionError, IndexDamagedError, errorMessage, succeeds } from '../../base/errors.js';
import { identifyInTime } from '../../disk/identify.js';
import { Database } from '../../meta/database.js';
import { fillDatabase } from '../../commit/replay.js';
import { LostDataError } from '../../store/segment-store.js';
import type { Parts } from '../parts.js';
import { checkpoint, deleteStrays, findStrays } from '../gc/reclaimer.js';
import type { Task } from '../task-scheduler.js';
import type { Problem } from './report.js';

/** Has SQLite check the index, and checks every row. A damaged index is rebuilt by being noticed. */
export async function checkIndex({ index }: Parts, task: Task): Promise<void> {
  try {
    for (const steps of [index.checkStructure(), index.scan()]) {
      while (!steps.next().done) await task.pause();
    }
  } catch (error) {
    if (!(error instanceof IndexDamagedError)) throw error;
    await index.restored();
  }
}

/** Builds a second index from the checkpoint and the journal alone, and compares the two. */
export async function checkJournal(parts: Parts, repair: boolean, task: Task): Promise<Problem[]> {
  const { journal, store, diskSet, scheduler } = parts;
  const fault = await scheduler.step(async () => {
    const { digest, checkpoint, entries } = journal;
    const database = Database.create('', diskSet.pool);
    try {
      await fillDatabase(database, store, { checkpoint, entries }, task.signal);
      return database.totals().digest === digest ? undefined : 'they do not match the index';
    } catch (error) {
      if (error instanceof CorruptionError || error instanceof LostDataError) {
        return errorMessage(error);
      }
      throw error;
    } finally {
      database.close();
    }
  });
  if (!fault) return [];
  const corrected = repair && (await succeeds(checkpoint(parts, task)));
  return [{ message: `The checkpoint and journal on the disks are damaged: ${fault}.`, corrected }];
}

/** A label that is merely old is no fault: a crash leaves such labels, and so does an absence. */
export async function checkLabels(parts: Parts, repair: boolean): Promise<Problem[]> {
  const { diskSet, labelWriter, committer, journal } = parts;
  const damaged = [];
  for (const disk of diskSet.all.filter(({ isOnline }) => isOnline)) {
    const seen = await identifyInTime(disk.backend, diskSet);
    if (seen.kind !== 'disk' || seen.label) continue;
    labelWriter.doubt(disk);
    damaged.push(disk);
  }
  if (repair && labelWriter.stale.length > 0) {
    await succeeds(committer.between(() => journal.publish()));
  }
  return damaged.map((disk) => ({
    message: `The label of ${disk.path} is damaged.`,
    corrected: repair && !labelWriter.behind.includes(disk),
  }));
}

export function checkStrays(parts: Parts, repair: boolean, task: Task): Promise<Problem[]> {
  return parts.scheduler.step(async () => {
    const strays = await findStrays(parts);
    if (repair) await succeeds(deleteStrays(parts, task));
    const left = repair ? await findStrays(parts) : strays;
    // What a crash leaves is expected, and goes at the next mount.
    if (parts.diskSet.readOnly && parts.wasInterrupted) return [];
    return strays.map(({ disk, name }) => ({
      message: `${disk.path} holds the stray file ${name}.`,
      corrected: !left.some((other) => other.disk === disk && other.name === name),
    }));
  });
}
