import { formatBytes } from '../base/sizes.js';
import { unavailableIn } from '../store/shard-set.js';
import type { Parts } from './parts.js';

/** The gap between the two keeps a pool that hovers there from raising the alarm again and again. */
const NEARLY_FULL_AT = 0.9;
const ROOMY_AGAIN_AT = 0.85;

/** Watches for states of the whole pool that its owner must hear of, and tells of each once. */
export class PoolAlerts {
  #isNearlyFull = false;
  #hasLostData = false;

  constructor(readonly parts: Parts) {}

  /** @param areMarksInDoubt shards that are marked as missing are being read again */
  check(areMarksInDoubt: boolean): void {
    const { fileData, index, store, notify } = this.parts;
    const { sizeBytes, usedBytes, freeBytes } = fileData.space();
    const share = this.#isNearlyFull ? ROOMY_AGAIN_AT : NEARLY_FULL_AT;
    const isNearlyFull = usedBytes >= share * sizeBytes && store.space.hasEnoughDisks();
    if (isNearlyFull && !this.#isNearlyFull) {
      const message = `The pool is nearly full: ${formatBytes(freeBytes)} of ${formatBytes(sizeBytes)} is free.`;
      notify({ type: 'pool-nearly-full', level: 'warning', message });
    }
    this.#isNearlyFull = isNearlyFull;

    const hasLostData = index.segments.grids().some(({ shape, shardBytes, placement, missing }) => {
      const lost = unavailableIn(store.diskSet, {
        placement,
        missing: areMarksInDoubt ? [] : missing,
      });
      return shardBytes > 0 && !shape.decodable(lost);
    });
    if (hasLostData && !this.#hasLostData) {
      const message = 'Too many disks are lost: some data cannot be read unless one comes back.';
      notify({ type: 'data-lost', level: 'error', message });
    }
    if (hasLostData || !areMarksInDoubt) this.#hasLostData = hasLostData;
  }
}
