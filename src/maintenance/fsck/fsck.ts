import { succeeds } from '../../base/errors.js';
import { pathsOf } from '../../meta/inode-paths.js';
import type { Parts } from '../parts.js';
import { restoreDisk } from '../repair/missing-shards.js';
import type { Task } from '../task-scheduler.js';
import { checkIndex, checkJournal, checkLabels, checkStrays } from './metadata.js';
import type { FsckOptions, FsckReport, Problem, Tally } from './report.js';
import { checkShards } from './shards.js';
import { checkTree } from './tree.js';

/** Checks the whole pool, beside whatever else is using it. */
export async function fsck(parts: Parts, options: FsckOptions, task: Task): Promise<FsckReport> {
  const { diskSet, committer, index } = parts;
  const { repair, quick } = options;
  const tally: Tally = {
    shardsBad: 0,
    shardsRepaired: 0,
    bytesRead: 0,
    bytesWritten: 0,
    lostFiles: [],
    problems: [],
  };
  const note = (problems: Problem[]) => void (tally.problems = tally.problems.concat(problems));

  // Otherwise the repair's own commits would do without a disk that has just been put right.
  if (repair) for (const disk of diskSet.all) disk.health.endRest();
  await diskSet.probeAll();
  if (!quick) await checkIndex(parts, task);
  note(await checkWiped(parts, repair));
  await succeeds(committer.commit());
  const lostInodes = await checkShards(parts, options, tally, task);
  if (!quick) {
    note(await checkLabels(parts, repair));
    note(await checkJournal(parts, repair, task));
    note(await checkTree(parts, repair, task));
    note(await checkStrays(parts, repair, task));
  }
  if (repair && !(await succeeds(committer.commit()))) {
    note([
      {
        message: `The repairs are not committed: ${committer.problem?.message}.`,
        corrected: false,
      },
    ]);
  }
  note(absentDisks(parts));
  tally.lostFiles = [...lostInodes]
    .flatMap((id) => pathsOf(index, id))
    .sort((a, b) => a.compare(b));
  return concluded(tally);
}

export function concluded(tally: Tally): FsckReport {
  const { shardsBad, shardsRepaired, lostFiles, problems } = tally;
  const isDamaged =
    shardsRepaired < shardsBad || lostFiles.length > 0 || problems.some((each) => !each.corrected);
  const isClean = shardsBad === 0 && problems.length === 0;
  return { ...tally, outcome: isDamaged ? 'damaged' : isClean ? 'clean' : 'corrected' };
}

async function checkWiped(parts: Parts, repair: boolean): Promise<Problem[]> {
  const problems = [];
  for (const disk of parts.diskSet.all.filter(({ state }) => state === 'wiped')) {
    const message = `Disk ${disk.path} was found wiped: ${disk.reason}.`;
    if (repair) await succeeds(parts.scheduler.step(() => restoreDisk(parts, disk)));
    problems.push({ message, corrected: disk.isOnline });
  }
  return problems;
}

/** A disk that is away is no damage once its shards are all on other disks. */
function absentDisks({ diskSet, index }: Parts): Problem[] {
  const inUse = new Set(index.segments.grids().flatMap(({ placement }) => placement));
  return diskSet.all
    .filter((disk) => !disk.isOnline && disk.state !== 'wiped' && inUse.has(disk.number))
    .map((disk) => ({
      message: `Disk ${disk.path} is ${disk.state}: ${disk.reason}.`,
      corrected: false,
    }));
}
