const FAILING_AFTER_ERRORS = 10;
const FAILING_LATENCY_MS = 1000;
const FIRST_REST_MS = 1000;
const LONGEST_REST_MS = 60_000;
const LATENCY_WEIGHT = 1 / 16;

/** What a disk has got wrong since the pool was opened, and how quickly it answers. */
export class Health {
  readonly errors = { read: 0, write: 0, checksum: 0 };
  latencyMs = 0;
  bytesRead = 0;
  bytesWritten = 0;
  /** Until then, reads go round it where they can. */
  slowUntilMs = 0;
  /** Until then, new segments do without it where they can. */
  restUntilMs = 0;
  /** By type of alert: until then, its bad shards raise no more of that type. */
  readonly quietUntilMs: Partial<Record<string, number>> = {};
  /** How many writes in a row it has finished long after the other disks. */
  lateWrites = 0;
  /** Its last write found it full. A quota does that while the filesystem still shows room. */
  isOutOfRoom = false;

  #nextRestMs = 0;

  /** One failure may be chance, and costs no rest. Each further one doubles it. */
  noteFailedWrite(nowMs: number, isOutOfRoom: boolean): void {
    this.isOutOfRoom = isOutOfRoom;
    if (nowMs < this.restUntilMs) return;
    this.restUntilMs = nowMs + this.#nextRestMs;
    this.#nextRestMs = Math.min(LONGEST_REST_MS, Math.max(FIRST_REST_MS, 2 * this.#nextRestMs));
  }

  /** It has taken a shard and synced it, or has come back. */
  endRest(): void {
    this.restUntilMs = this.#nextRestMs = 0;
    this.isOutOfRoom = false;
  }

  /** Not for a read that may have woken the disk. */
  noteLatency(elapsedMs: number): void {
    // Capped, so that one slow read does not make a disk seem to be failing.
    const sampleMs = Math.min(elapsedMs, 2 * FAILING_LATENCY_MS);
    this.latencyMs += (sampleMs - this.latencyMs) * LATENCY_WEIGHT;
  }

  get isFailing(): boolean {
    const { read, write, checksum } = this.errors;
    return read + write + checksum >= FAILING_AFTER_ERRORS || this.latencyMs > FAILING_LATENCY_MS;
  }
}
