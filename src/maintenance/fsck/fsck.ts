import { succeeds } from '../../base/errors.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';
import type { Committer } from '../../commit/committer.js';
import type { DiskSet } from '../../disk/disk-set.js';
import { pathsOf } from '../../meta/inode-paths.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { DiskRestorer } from '../repair/disk-restorer.js';
import type { Task } from '../task.js';
import type { MetadataChecker } from './metadata-checker.js';
import {
  type FsckOptions,
  type FsckReport,
  type Problem,
  type Tally,
  withOutcome,
} from './report.js';
import type { ShardChecker } from './shard-checker.js';
import { checkTree } from './tree.js';

interface Dependencies {
  index: MetadataIndex;
  diskSet: DiskSet;
  writeBuffer: WriteBuffer;
  committer: Committer;
  restorer: DiskRestorer;
  shardChecker: ShardChecker;
  metadataChecker: MetadataChecker;
}

/** Checks the whole pool, beside whatever else is using it. */
export class Fsck {
  readonly #deps: Dependencies;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  async run(task: Task, options: FsckOptions): Promise<FsckReport> {
    const { index, diskSet, writeBuffer, committer, shardChecker, metadataChecker } = this.#deps;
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
    if (!quick) await metadataChecker.checkIndex(task);
    note(await this.#checkWipedDisks(task, repair));
    await succeeds(committer.commit());
    const lostInodes = await shardChecker.check(task, options, tally);
    if (!quick) {
      note(await metadataChecker.checkLabels(repair));
      note(await metadataChecker.checkJournal(task, repair));
      note(await checkTree(task, { index, writeBuffer, clock: diskSet.clock }, repair));
      note(await metadataChecker.checkStrays(task, repair));
    }
    if (repair && !(await succeeds(committer.commit()))) {
      const message = `The repairs are not committed: ${committer.problem?.message}.`;
      note([{ message, corrected: false }]);
    }
    note(this.#absentDisks());
    tally.lostFiles = [...lostInodes]
      .flatMap((id) => pathsOf(index, id))
      .sort((a, b) => a.compare(b));
    return withOutcome(tally);
  }

  async #checkWipedDisks(task: Task, repair: boolean): Promise<Problem[]> {
    const { diskSet, restorer } = this.#deps;
    const problems = [];
    for (const disk of diskSet.all.filter(({ state }) => state === 'wiped')) {
      const message = `Disk ${disk.path} was found wiped: ${disk.reason}.`;
      if (repair) await succeeds(task.step((step) => restorer.restore(step, disk)));
      problems.push({ message, corrected: disk.isOnline });
    }
    return problems;
  }

  /** A disk that is away is no damage once its shards are all on other disks. */
  #absentDisks(): Problem[] {
    const { index, diskSet } = this.#deps;
    const inUse = new Set(index.segments.grids().flatMap(({ placement }) => placement));
    return diskSet.all
      .filter((disk) => !disk.isOnline && disk.state !== 'wiped' && inUse.has(disk.number))
      .map(({ path, state, reason }) => ({
        message: `Disk ${path} is ${state}: ${reason}.`,
        corrected: false,
      }));
  }
}
