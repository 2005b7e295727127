import type { Committer } from '../../commit/committer.js';
import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BackgroundTasks } from '../background-tasks.js';
import type { Task } from '../task.js';
import type { DiskRestorer } from './disk-restorer.js';
import { type RepairCandidate, prioritize } from './prioritize.js';
import type { SegmentRepairer } from './segment-repairer.js';

/** A rebuild that left something undone is tried again after this, or once the disks change. */
const RETRY_MS = 60_000;

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  repairer: SegmentRepairer;
  restorer: DiskRestorer;
  background: BackgroundTasks;
}

/** Rebuilds the shards that disks lack: at once if a disk is online, and after a grace time if not. */
export class Rebuilder {
  /** Wiped disks that a read has restored. The rest of their shards wait out the grace time. */
  readonly restoredEarly = new Set<Disk>();
  readonly #deps: Dependencies;
  /** Null while nothing is to be rebuilt. */
  #graceMs: number | null = null;
  #isRunning = false;
  /** The disks' states when a rebuild last left something undone, and when that was. */
  #unfinished: { diskStates: string; atMs: number } | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
  }

  /** @param graceMs how long a lost disk has to come back; null to rebuild nothing */
  start(graceMs: number | null): void {
    this.#graceMs = graceMs;
  }

  retryNow(): void {
    this.#unfinished = undefined;
  }

  /**
   * Whether it is time to rebuild a disk's shards.
   * @param disk undefined for one that is no longer a member
   */
  isDue(disk: Disk | undefined): boolean {
    const { committer, store } = this.#deps;
    if (this.#graceMs === null) return false;
    if (!disk || (disk.isOnline && !this.restoredEarly.has(disk))) return true;
    // Commits are failing for want of disks, and restoring this one may let them through.
    if (disk.state === 'wiped' && committer.problem) return true;
    return store.diskSet.clock.steadyMs() - disk.lostMs >= this.#graceMs;
  }

  /** To be called every few seconds. Begins a rebuild if one is due. */
  tick(): void {
    const { index, store, background } = this.#deps;
    const { all, clock } = store.diskSet;
    if (this.#isRunning || this.#graceMs === null) return;
    const lacking = new Set(
      index.segments
        .grids()
        .flatMap(({ placement, missing }) => missing.map((at) => placement[at])),
    );
    const due = all.filter(
      (disk) => this.isDue(disk) && (!disk.isOnline || lacking.has(disk.number)),
    );
    if (due.length === 0) return;
    const diskStates = all
      .map((disk) => `${disk.state} ${disk.isReadOnly} ${due.includes(disk)}`)
      .join();
    const last = this.#unfinished;
    if (last?.diskStates === diskStates && clock.steadyMs() < last.atMs + RETRY_MS) return;

    this.#isRunning = true;
    let isFinished = false;
    const work = async (task: Task) => void (isFinished = await this.#rebuild(task, due));
    void background.run('rebuilding', work).then(() => {
      this.#isRunning = false;
      this.#unfinished = isFinished ? undefined : { diskStates, atMs: clock.steadyMs() };
    });
  }

  /** Returns whether it repaired something and left nothing undone. */
  async #rebuild(task: Task, disks: readonly Disk[]): Promise<boolean> {
    const { index, store, committer, repairer, restorer, background } = this.#deps;
    for (const disk of disks.filter(({ state }) => state === 'wiped')) {
      await task
        .step((step) => restorer.restore(step, disk))
        .catch((error) => background.warn('rebuilding', error));
    }

    const hasSpares = store.diskSet.all.length > store.space.shape.n;
    const disksOf = ({ badDisks }: RepairCandidate) =>
      disks.filter(({ number }) => badDisks.includes(number));
    // Segments that have lost data are left to `LostDataCheck`.
    const candidates = prioritize(index, store).filter(
      (candidate) =>
        candidate.margin > 0 &&
        !index.segments.get(candidate.id)?.lost.length &&
        disksOf(candidate).some((disk) => disk.isWritable || hasSpares),
    );
    const options = { maySpare: (disk?: Disk) => this.isDue(disk) };
    const results = [...(await repairer.repairAll(task, candidates, () => options)).values()];
    const [error] = results.flatMap(({ errors }) => errors);
    if (error) background.warn('rebuilding', error);
    if (results.every(({ repaired }) => repaired.length === 0)) return false;

    await committer.commit();
    const left = prioritize(index, store).flatMap(disksOf);
    for (const disk of new Set(candidates.flatMap(disksOf))) {
      this.#reportEnd(disk, left.filter((each) => each === disk).length);
    }
    return left.length === 0;
  }

  #reportEnd(disk: Disk, shardsLeft: number): void {
    const isWhole = shardsLeft === 0;
    if (isWhole) this.restoredEarly.delete(disk);
    const where = disk.isWritable ? 'in place' : 'on the other disks';
    this.#deps.background.notify({
      type: 'rebuild-ended',
      level: isWhole ? 'info' : 'warning',
      disk: disk.path,
      message: isWhole
        ? `The shards of ${disk.path} have been rebuilt ${where}.`
        : `The rebuild of ${disk.path} ended with ${shardsLeft} of its shards still missing.`,
    });
  }
}
