const FAILING_AFTER_ERRORS = 10;
const FAILING_LATENCY_MS = 1000;
const FIRST_REST_MS = 1000;
const MAX_REST_MS = 60_000;
const LATENCY_WEIGHT = 1 / 16;

/** What a disk has got wrong since the pool was opened, and how quickly it answers. */
export class Health {
  readonly errors = { read: 0, write: 0, checksum: 0 };
  latencyMs = 0;
  bytesRead = 0;
  bytesWritten = 0;
  /** Until this time, reads use other disks where they can, because this one was slow. */
  slowUntilMs = 0;
  /** Until this time the disk rests after a failed write: new segments avoid it where they can. */
  restUntilMs = 0;
  /** For each type of alert, the time until which its bad shards raise no further one. */
  readonly quietUntilMs: Partial<Record<string, number>> = {};
  /** How many writes in a row it has finished long after the other disks. */
  lateWrites = 0;
  /** Its last write found it full. A quota does that while the filesystem still shows room. */
  isOutOfRoom = false;

  #nextRestMs = 0;

  /** One failed write may be chance, and costs no rest. Each further one doubles the rest. */
  noteFailedWrite(nowMs: number, isOutOfRoom: boolean): void {
    this.isOutOfRoom = isOutOfRoom;
    if (nowMs < this.restUntilMs) return;
    this.restUntilMs = nowMs + this.#nextRestMs;
    this.#nextRestMs = Math.min(MAX_REST_MS, Math.max(FIRST_REST_MS, 2 * this.#nextRestMs));
  }

  /** To be called when the disk has synced a shard, or has come back. */
  endRest(): void {
    this.restUntilMs = this.#nextRestMs = 0;
    this.isOutOfRoom = false;
  }

  /** Adds a read's time to the moving average. Leave out reads that may have woken the disk. */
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
