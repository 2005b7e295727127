import { inTime } from '../base/clock.js';
import { unlessIndexDamaged } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import { PoolAlerts } from './pool-alerts.js';
import { GarbageCollector } from './gc/garbage-collector.js';
import { LostDataCheck } from './repair/lost-data-check.js';
import type { Parts } from './parts.js';
import { ReadRepair } from './repair/read-repair.js';
import { Rebuilder } from './repair/rebuilder.js';
import { deleteStrays } from './gc/reclaimer.js';
import { type ScrubStateStore, Scrubber } from './scrub/scrubber.js';
import { markMissingShards } from './repair/missing-shards.js';
import { runInBackground } from './background-tasks.js';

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
export class Maintenance {
  readonly readRepair: ReadRepair;
  readonly scrubber: Scrubber;
  readonly #rebuilder: Rebuilder;
  readonly #lostData: LostDataCheck;
  readonly #garbageCollector: GarbageCollector;
  #poolAlerts: PoolAlerts | undefined;

  constructor(
    readonly parts: Parts,
    stateStore: ScrubStateStore,
  ) {
    const { diskSet, store, labelWriter, committer, fileData } = parts;
    this.#rebuilder = new Rebuilder(parts);
    this.#lostData = new LostDataCheck(parts, (disk) => this.#rebuilder.isDue(disk));
    this.readRepair = new ReadRepair(parts, this.#rebuilder);
    this.scrubber = new Scrubber(parts, stateStore);
    this.#garbageCollector = new GarbageCollector(parts);

    store.onDamage = (window) => this.readRepair.noteRead(window);
    diskSet.onBack = (disk) => {
      labelWriter.doubt(disk);
      this.#catchUp([disk]);
    };
    if (diskSet.readOnly) return;
    fileData.throttle = this.#garbageCollector;
    committer.onCommit = () => {
      fileData.admission.reconsider();
      this.#garbageCollector.nudge();
    };
  }

  start({ rebuildAfterMs, scrubEveryMs }: Schedule): void {
    const { diskSet, labelWriter } = this.parts;
    this.#poolAlerts = new PoolAlerts(this.parts);
    diskSet.announceTrouble();
    if (diskSet.readOnly) return;
    this.#rebuilder.graceMs = rebuildAfterMs;
    this.scrubber.everyMs = scrubEveryMs;
    this.#lostData.recheck();
    this.#catchUp(labelWriter.behind, diskSet.all);
    this.#garbageCollector.nudge();
  }

  /**
   * Finds out what disks lack, and puts labels and folders in order.
   * @param returned have been away, or are old copies, so their files may also be short
   */
  #catchUp(returned: readonly Disk[], others: readonly Disk[] = []): void {
    const { parts } = this;
    const { scheduler, diskSet, store, labelWriter, committer, journal } = parts;
    void runInBackground(parts, 'checking the disks', (task) =>
      scheduler.step(async () => {
        await markMissingShards(parts, returned, others);
        if (returned.length > 0) {
          this.readRepair.noteDiskBack();
          this.#rebuilder.noteDiskBack();
          if (this.#poolAlerts) this.#lostData.recheck();
        }
        if (diskSet.readOnly || !store.space.hasEnoughDisks()) return;
        if (labelWriter.stale.length > 0) await committer.between(() => journal.publish());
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
      this.#poolAlerts?.check(this.#lostData.isRunning);
    });
  }

  /** Lets the repairs that reads have asked for end, if they do so soon, and stops all work. */
  async finish(): Promise<void> {
    await inTime(this.parts.clock, LAST_REPAIRS_MS, this.readRepair.idle(), undefined);
    await this.stop();
  }

  stop(): Promise<void> {
    this.#garbageCollector.stop();
    return this.parts.scheduler.stop();
  }
}
