import type { Notify } from '../base/events.js';
import { formatBytes } from '../base/sizes.js';
import type { Admission } from '../fs/data/admission.js';
import type { MetadataIndex } from '../meta/metadata-index.js';
import type { SegmentStore } from '../store/segment-store.js';
import { unavailableIn } from '../store/shard-set.js';

/** Shares of the pool in use. The gap keeps a pool that hovers there from alerting again and again. */
const NEARLY_FULL_AT = 0.9;
const ROOMY_AGAIN_AT = 0.85;

/** Watches for states of the whole pool that its owner must hear of, and tells of each once. */
export class PoolAlerts {
  readonly #index: MetadataIndex;
  readonly #store: SegmentStore;
  readonly #admission: Admission;
  readonly #notify: Notify;
  #isNearlyFull = false;
  #hasLostData = false;

  constructor(index: MetadataIndex, store: SegmentStore, admission: Admission, notify: Notify) {
    this.#index = index;
    this.#store = store;
    this.#admission = admission;
    this.#notify = notify;
  }

  /** @param areMarksInDoubt shards that are marked as missing are being read again */
  check(areMarksInDoubt: boolean): void {
    this.#checkSpace();
    this.#checkLosses(areMarksInDoubt);
  }

  #checkSpace(): void {
    const { sizeBytes, usedBytes, freeBytes } = this.#admission.totals();
    const share = this.#isNearlyFull ? ROOMY_AGAIN_AT : NEARLY_FULL_AT;
    const isNearlyFull = usedBytes >= share * sizeBytes && this.#store.space.hasEnoughDisks();
    if (isNearlyFull && !this.#isNearlyFull) {
      const message = `The pool is nearly full: ${formatBytes(freeBytes)} of ${formatBytes(sizeBytes)} is free.`;
      this.#notify({ type: 'pool-nearly-full', level: 'warning', message });
    }
    this.#isNearlyFull = isNearlyFull;
  }

  #checkLosses(areMarksInDoubt: boolean): void {
    const hasLostData = this.#index.segments.grids().some((grid) => {
      const missing = areMarksInDoubt ? [] : grid.missing;
      const lost = unavailableIn(this.#store.diskSet, { placement: grid.placement, missing });
      return grid.shardBytes > 0 && !grid.shape.decodable(lost);
    });
    if (hasLostData && !this.#hasLostData) {
      const message = 'Too many disks are lost: some data cannot be read unless one comes back.';
      this.#notify({ type: 'data-lost', level: 'error', message });
    }
    if (hasLostData || !areMarksInDoubt) this.#hasLostData = hasLostData;
  }
}
