import { withTimeout } from '../base/clock.js';
import { unlessIndexDamaged } from '../base/errors.js';
import type { DiskSet } from '../disk/disk-set.js';
import type { GarbageCollector } from './gc/garbage-collector.js';
import type { PoolAlerts } from './pool-alerts.js';
import type { DiskCatchUp } from './repair/disk-catch-up.js';
import type { LostDataCheck } from './repair/lost-data-check.js';
import type { ReadRepair } from './repair/read-repair.js';
import type { Rebuilder } from './repair/rebuilder.js';
import type { Scrubber } from './scrub/scrubber.js';
import type { TaskScheduler } from './task-scheduler.js';

/** How long closing waits for the repairs that reads have asked for. */
const LAST_REPAIRS_MS = 10_000;

export interface Schedule {
  /** Null for never. */
  rebuildAfterMs: number | null;
  scrubEveryMs: number | null;
}

export interface BackgroundJobs {
  readRepair: ReadRepair;
  catchUp: DiskCatchUp;
  garbageCollector: GarbageCollector;
  rebuilder: Rebuilder;
  lostDataCheck: LostDataCheck;
  scrubber: Scrubber;
  poolAlerts: PoolAlerts;
}

/**
 * Starts and stops all that a pool does in the background. Any open pool repairs on read and gives
 * back dead space. One that has been given a schedule also rebuilds, scrubs and raises alerts.
 */
export class Maintenance {
  readonly #diskSet: DiskSet;
  readonly #scheduler: TaskScheduler;
  readonly #jobs: BackgroundJobs;
  #isScheduled = false;

  constructor(diskSet: DiskSet, scheduler: TaskScheduler, jobs: BackgroundJobs) {
    this.#diskSet = diskSet;
    this.#scheduler = scheduler;
    this.#jobs = jobs;
    jobs.catchUp.on('diskBack', () => {
      jobs.readRepair.retryNow();
      jobs.rebuilder.retryNow();
      if (this.#isScheduled) jobs.lostDataCheck.request();
    });
  }

  start({ rebuildAfterMs, scrubEveryMs }: Schedule): void {
    const { rebuilder, scrubber, lostDataCheck, catchUp, garbageCollector } = this.#jobs;
    this.#isScheduled = true;
    this.#diskSet.announceTrouble();
    if (this.#diskSet.readOnly) return;
    rebuilder.start(rebuildAfterMs);
    scrubber.start(scrubEveryMs);
    lostDataCheck.request();
    catchUp.checkAll();
    garbageCollector.schedule();
  }

  /** To be called every few seconds. */
  tick(): void {
    if (!this.#isScheduled) return;
    const { rebuilder, lostDataCheck, scrubber, poolAlerts } = this.#jobs;
    unlessIndexDamaged(() => {
      rebuilder.tick();
      lostDataCheck.tick();
      scrubber.tick();
      poolAlerts.check(lostDataCheck.isRunning);
    });
  }

  /** Lets the repairs that reads have asked for end, if they do so soon, and stops all work. */
  async finish(): Promise<void> {
    await withTimeout(
      this.#diskSet.clock,
      LAST_REPAIRS_MS,
      this.#jobs.readRepair.idle(),
      undefined,
    );
    await this.stop();
  }

  stop(): Promise<void> {
    this.#jobs.garbageCollector.stop();
    return this.#scheduler.stop();
  }
}
