import type { Disk } from '../../disk/disk.js';
import type { Parts } from '../parts.js';
import { type RepairCandidate, repairSegments, prioritize } from './prioritize.js';
import { restoreDisk } from './missing-shards.js';
import { runInBackground, warn } from '../background-tasks.js';
import type { Task } from '../task-scheduler.js';

/** After a rebuild that left something undone, unless the disks change first. */
const RETRY_MS = 60_000;

/** Rebuilds disks unasked: one that is online at once, and a lost one after the grace time. */
export class Rebuilder {
  /** Null for never. */
  graceMs: number | null = null;
  /** Disks that a read made again. The rest of their shards wait out the grace time. */
  readonly restoredEarly = new Set<Disk>();
  #isRunning = false;
  #unfinished: { situation: string; atMs: number } | undefined;

  constructor(readonly parts: Parts) {}

  noteDiskBack(): void {
    this.#unfinished = undefined;
  }

  /** @param disk undefined for one that is no longer a member */
  isDue(disk: Disk | undefined): boolean {
    const { committer, clock } = this.parts;
    if (this.graceMs === null) return false;
    if (!disk || (disk.isOnline && !this.restoredEarly.has(disk))) return true;
    // Changes wait in memory for want of disks.
    if (disk.state === 'wiped' && committer.problem) return true;
    return clock.steadyMs() - disk.lostMs >= this.graceMs;
  }

  /** To be called every few seconds. Begins a rebuild if one is due. */
  tick(): void {
    const { diskSet, index, clock } = this.parts;
    if (this.#isRunning || this.graceMs === null) return;
    const lacking = new Set(
      index.segments
        .grids()
        .flatMap(({ placement, missing }) => missing.map((at) => placement[at])),
    );
    const needy = diskSet.all.filter(
      (disk) => this.isDue(disk) && (!disk.isOnline || lacking.has(disk.number)),
    );
    if (needy.length === 0) return;
    const situation = diskSet.all
      .map((disk) => `${disk.state} ${disk.isReadOnly} ${needy.includes(disk)}`)
      .join();
    const last = this.#unfinished;
    if (last?.situation === situation && clock.steadyMs() < last.atMs + RETRY_MS) return;

    this.#isRunning = true;
    let isFinished = false;
    const work = async (task: Task) => void (isFinished = await this.#rebuild(needy, task));
    void runInBackground(this.parts, 'rebuilding', work).then(() => {
      this.#isRunning = false;
      this.#unfinished = isFinished ? undefined : { situation, atMs: clock.steadyMs() };
    });
  }

  /** Returns whether it repaired something, and left nothing. */
  async #rebuild(needy: readonly Disk[], task: Task): Promise<boolean> {
    const { parts } = this;
    const { index, diskSet, store, scheduler } = parts;
    for (const disk of needy.filter(({ state }) => state === 'wiped')) {
      await scheduler
        .step(() => restoreDisk(parts, disk))
        .catch((error) => warn(parts, 'rebuilding', error));
    }

    const hasSpares = diskSet.all.length > store.space.shape.n;
    const disksOf = ({ badDisks }: RepairCandidate) =>
      needy.filter(({ number }) => badDisks.includes(number));
    const candidates = prioritize(parts).filter((candidate) => {
      if (index.segments.get(candidate.id)?.lost.length) return false;
      return (
        candidate.margin > 0 && disksOf(candidate).some((disk) => disk.isWritable || hasSpares)
      );
    });
    const options = { mayRestore: () => false, maySpare: (disk?: Disk) => this.isDue(disk) };
    const results = [...(await repairSegments(parts, candidates, () => options, task)).values()];
    const [error] = results.flatMap(({ errors }) => errors);
    if (error) warn(parts, 'rebuilding', error);
    if (results.every(({ repaired }) => repaired.length === 0)) return false;

    await parts.committer.commit();
    const left = prioritize(parts).flatMap(disksOf);
    for (const disk of new Set(candidates.flatMap(disksOf))) {
      this.#reportEnd(disk, left.filter((each) => each === disk).length);
    }
    return left.length === 0;
  }

  #reportEnd(disk: Disk, shardsLeft: number): void {
    const isWhole = shardsLeft === 0;
    if (isWhole) this.restoredEarly.delete(disk);
    const where = disk.isWritable ? 'in place' : 'on the other disks';
    this.parts.notify({
      type: 'rebuild-ended',
      level: isWhole ? 'info' : 'warning',
      disk: disk.path,
      message: isWhole
        ? `The shards of ${disk.path} have been rebuilt ${where}.`
        : `The rebuild of ${disk.path} ended with ${shardsLeft} of its shards still missing.`,
    });
  }
}
