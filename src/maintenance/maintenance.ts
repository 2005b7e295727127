import { inTime } from '../base/clock.js';
import { unlessIndexDamaged } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import { Alarms } from './pool-alerts.js';
import { Housekeeper } from './gc/garbage-collector.js';
import { LostDataCheck } from './repair/lost-data-check.js';
import type { Parts } from './parts.js';
import { ReadRepair } from './repair/read-repair.js';
import { Rebuilder } from './repair/rebuilder.js';
import { deleteStrays } from './gc/reclaimer.js';
import { type ScrubBook, Scrubber } from './scrub/scrubber.js';
import { survey } from './repair/missing-shards.js';
import { runUnasked } from './background-tasks.js';

/** How long closing waits for the repairs that reads have asked for. */
const LAST_REPAIRS_MS = 10_000;

export interface Schedule {
  /** Null for never. */
  rebuildAfterMs: number | null;
  scrubEveryMs: number | null;
}

/**
 * All that a pool does unasked. Any open pool repairs on read and gives back dead space; one that
 * has been given a schedule also rebuilds, scrubs and raises alarms.
 */
export class Caretaker {
  readonly readRepair: ReadRepair;
  readonly scrubber: Scrubber;
  readonly #rebuilder: Rebuilder;
  readonly #lostData: LostDataCheck;
  readonly #housekeeper: Housekeeper;
  #alarms: Alarms | undefined;

  constructor(
    readonly parts: Parts,
    book: ScrubBook,
  ) {
    const { roster, store, publisher, committer, contents } = parts;
    this.#rebuilder = new Rebuilder(parts);
    this.#lostData = new LostDataCheck(parts, (disk) => this.#rebuilder.isDue(disk));
    this.readRepair = new ReadRepair(parts, this.#rebuilder);
    this.scrubber = new Scrubber(parts, book);
    this.#housekeeper = new Housekeeper(parts);

    store.onDamage = (window) => this.readRepair.noteRead(window);
    roster.onBack = (disk) => {
      publisher.doubt(disk);
      this.#catchUp([disk]);
    };
    if (roster.readOnly) return;
    contents.brakes = this.#housekeeper;
    committer.onCommit = () => {
      contents.admission.reconsider();
      this.#housekeeper.nudge();
    };
  }

  start({ rebuildAfterMs, scrubEveryMs }: Schedule): void {
    const { roster, publisher } = this.parts;
    this.#alarms = new Alarms(this.parts);
    roster.announceTrouble();
    if (roster.readOnly) return;
    this.#rebuilder.graceMs = rebuildAfterMs;
    this.scrubber.everyMs = scrubEveryMs;
    this.#lostData.recheck();
    this.#catchUp(publisher.behind, roster.all);
    this.#housekeeper.nudge();
  }

  /**
   * Finds out what disks lack, and puts labels and folders in order.
   * @param returned have been away, or are old copies, so their files may also be short
   */
  #catchUp(returned: readonly Disk[], others: readonly Disk[] = []): void {
    const { parts } = this;
    const { workshop, roster, store, publisher, committer, journal } = parts;
    void runUnasked(parts, 'checking the disks', (task) =>
      workshop.step(async () => {
        await survey(parts, returned, others);
        if (returned.length > 0) {
          this.readRepair.noteDiskBack();
          this.#rebuilder.noteDiskBack();
          if (this.#alarms) this.#lostData.recheck();
        }
        if (roster.readOnly || !store.space.hasEnoughDisks()) return;
        if (publisher.stale.length > 0) await committer.between(() => journal.publish());
        await deleteStrays(parts, task);
      }),
    );
  }

  /** To be called every few seconds. */
  tick(): void {
    unlessIndexDamaged(() => {
      this.#rebuilder.tick();
      this.#lostData.tick();
      this.scrubber.tick();
      this.#alarms?.check(this.#lostData.isRunning);
    });
  }

  /** Lets the repairs that reads have asked for end, if they do so soon, and stops all work. */
  async finish(): Promise<void> {
    await inTime(this.parts.clock, LAST_REPAIRS_MS, this.readRepair.idle(), undefined);
    await this.stop();
  }

  stop(): Promise<void> {
    this.#housekeeper.stop();
    return this.parts.workshop.stop();
  }
}
