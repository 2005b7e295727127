import { errorMessage, present } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import { union } from '../store/segment.js';
import type { Window } from '../store/window.js';
import { reportCorruption } from './corruption.js';
import { type Patient, mendAll, triage } from './rebuild.js';
import type { Parts } from './parts.js';
import { deleteStrays } from './reclaim.js';
import { restoreDisk, survey } from './survey.js';
import type { Task } from './workshop.js';

/** After a repair that left something undone, unless a disk changes first. */
const RETRY_MS = 60_000;

/** Repairs unasked: what reads find bad at once, and whole disks once their grace time is up. */
export class Mender {
  /** How long a lost disk is waited for. Null for never to rebuild but on a read. */
  rebuildAfterMs: number | null = null;
  readonly #parts: Parts;
  /** Segments that reads found damaged, with the shards seen to be bad. */
  readonly suspects = new Map<number, number[]>();
  readonly #notBeforeMs = new Map<number, number>();
  /** Disks that a read made again. The rest of their shards wait out the grace time. */
  readonly #restoredEarly = new Set<Disk>();
  #afterReads: Promise<void> | undefined;
  #rebuilding: Promise<void> | undefined;
  #lastTry = { situation: '', atMs: -Infinity };
  #hasDiskReturned = false;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async #run(activity: string, work: (task: Task) => Promise<void>): Promise<void> {
    const { workshop, notify } = this.#parts;
    await workshop.run(activity, {}, work).catch((error: unknown) => {
      if (workshop.isStopped) return;
      const message = `Stopped ${activity}: ${errorMessage(error)}.`;
      notify({ type: 'upkeep-failed', level: 'warning', message });
    });
  }

  /** To be called after each read of a segment that has shards missing or bad. */
  noteRead({ shards, flaws }: Window): void {
    const { clock, roster } = this.#parts;
    const { id, missing } = shards.segment;
    if (clock.steadyMs() < (this.#notBeforeMs.get(id) ?? 0)) return;
    const known = this.suspects.get(id) ?? [];
    const flawed = [...flaws.keys()].filter((position) => shards.diskAt(position)?.isOnline);
    for (const position of flawed) {
      const flaw = present(flaws.get(position));
      if (known.includes(position) || missing.includes(position) || flaw === 'absent') continue;
      reportCorruption(this.#parts, shards.diskAt(position), id, flaw);
    }
    const canHelp = (position: number) =>
      /^(online|wiped)$/.test(shards.diskAt(position)?.state ?? '');
    if (flawed.length === 0 && !shards.unavailable().some(canHelp)) return;
    this.suspects.set(id, union(known, flawed));
    if (roster.readOnly) return;
    this.#afterReads ??= this.#run('repairing', (task) => this.#mendSuspects(task)).finally(
      () => (this.#afterReads = undefined),
    );
  }

  async #mendSuspects(task: Task): Promise<void> {
    const parts = this.#parts;
    await parts.roster.probeAll();
    const mayRestore = (disk: Disk) => Boolean(this.#restoredEarly.add(disk));
    const maySpare = (disk: Disk | undefined) => this.#isDue(disk);
    for (const [id, flawed] of this.suspects) {
      const patient = { id, bad: flawed, bytes: 0, margin: 0 };
      const results = await mendAll(
        parts,
        [patient],
        () => ({ flawed, mayRestore, maySpare }),
        task,
      );
      const { bad = [], repaired = [], errors = [] } = results.get(id) ?? {};
      this.suspects.delete(id);
      if (repaired.length < bad.length)
        this.#notBeforeMs.set(id, parts.clock.steadyMs() + RETRY_MS);
      this.#warn(errors);
    }
  }

  #warn(errors: readonly string[]): void {
    if (errors.length === 0) return;
    const message = `A repair could not be finished: ${errors[0]}.`;
    this.#parts.notify({ type: 'upkeep-failed', level: 'warning', message });
  }

  /** Resolves once the repairs that reads have asked for are done. */
  async idle(): Promise<void> {
    await this.#afterReads;
  }

  /** Finds out what disks lack, and puts their labels and folders in order. */
  catchUp(disks: readonly Disk[], sizes: boolean): Promise<void> {
    const parts = this.#parts;
    const { workshop, roster, publisher, committer, journal } = parts;
    this.#notBeforeMs.clear();
    return this.#run('checking the disks', (task) =>
      workshop.step(async () => {
        await survey(parts, disks, sizes);
        this.#hasDiskReturned ||= sizes;
        if (roster.readOnly || !parts.store.space.hasEnoughDisks()) return;
        if (publisher.stale.length > 0) await committer.between(() => journal.publish());
        await deleteStrays(parts, task);
      }),
    );
  }

  #isDue(disk: Disk | undefined): boolean {
    if (this.rebuildAfterMs === null) return false;
    // Changes wait in memory for want of disks.
    if (disk?.state === 'wiped' && this.#parts.committer.problem) return true;
    if (!disk || (disk.isOnline && !this.#restoredEarly.has(disk))) return true;
    return this.#parts.clock.steadyMs() - disk.lostMs >= this.rebuildAfterMs;
  }

  /** To be called every few seconds. Begins a rebuild if one is due. */
  tick(): void {
    const { roster, index, clock } = this.#parts;
    if (this.#rebuilding || this.rebuildAfterMs === null) return;
    const due = roster.all.filter((disk) => this.#isDue(disk));
    const lacking = index.segments
      .grids()
      .flatMap(({ placement, missing, segments }) =>
        placement.filter((_, at) => missing.includes(at)).map((number) => ({ number, segments })),
      );
    const needy = due.filter(
      (disk) => !disk.isOnline || lacking.some(({ number }) => number === disk.number),
    );
    if (needy.length === 0 && !this.#hasDiskReturned) return;
    const situation = roster.all.map((disk) => `${disk.state} ${needy.includes(disk)}`).join();
    const isFutile =
      situation === this.#lastTry.situation && clock.steadyMs() < this.#lastTry.atMs + RETRY_MS;
    if (isFutile && !this.#hasDiskReturned) return;
    this.#rebuilding = this.#run('rebuilding', (task) => this.#rebuild(needy, task))
      .then(
        () =>
          void (this.#lastTry = {
            situation: this.#isUnfinished ? situation : '',
            atMs: clock.steadyMs(),
          }),
      )
      .finally(() => (this.#rebuilding = undefined));
  }

  #isUnfinished = false;

  async #rebuild(needy: readonly Disk[], task: Task): Promise<void> {
    const parts = this.#parts;
    const { index, workshop, notify } = parts;
    const looksAtLosses = this.#hasDiskReturned;
    this.#hasDiskReturned = false;
    this.#isUnfinished = true;
    for (const disk of needy) {
      if (disk.state !== 'wiped') continue;
      await workshop
        .step(() => restoreDisk(parts, disk))
        .catch((e) => this.#warn([errorMessage(e)]));
    }
    const hasSpares = parts.roster.all.length > parts.store.space.shape.n;
    const disksOf = ({ id, bad }: Patient) =>
      needy.filter((disk) =>
        bad.includes(index.segments.get(id)?.placement.indexOf(disk.number) ?? -1),
      );
    const patients = triage(parts).filter((patient) => {
      if (index.segments.get(patient.id)?.lost.length) return looksAtLosses;
      return patient.margin > 0 && disksOf(patient).some((disk) => disk.isOnline || hasSpares);
    });
    const concerned = new Set(patients.flatMap(disksOf));
    const options = { mayRestore: () => false, maySpare: (disk?: Disk) => this.#isDue(disk) };
    const results = [...(await mendAll(parts, patients, () => options, task)).values()];
    this.#warn(results.flatMap(({ errors }) => errors));
    if (results.every(({ repaired }) => repaired.length === 0)) return;

    await parts.committer.commit();
    const left = triage(parts).flatMap(disksOf);
    this.#isUnfinished = left.length > 0;
    for (const disk of concerned) {
      const count = left.filter((each) => each === disk).length;
      if (count === 0) this.#restoredEarly.delete(disk);
      const where = disk.isOnline ? 'in place' : 'on the other disks';
      notify({
        type: 'rebuild-ended',
        level: count === 0 ? 'info' : 'warning',
        disk: disk.path,
        message:
          count === 0
            ? `The shards of ${disk.path} have been rebuilt ${where}.`
            : `The rebuild of ${disk.path} ended with ${count} of its shards still missing.`,
      });
    }
  }
}
