import { PosixError, present } from '../base/errors.js';
import { BLOCK_BYTES, encodeStripes } from '../code/blocks.js';
import type { Disk } from '../disk/disk.js';
import { ShardFile } from '../disk/shard-file.js';
import type { Write } from '../disk/backend.js';
import { NoAnswerError, writeFailure } from '../disk/error-cause.js';
import { awaitQuorum } from '../disk/quorum.js';
import { bufferPool } from './buffer-pool.js';
import { type Segment, dataBytes, inWholeStripes, shardName, stripeBytes } from './segment.js';
import type { ShardSet } from './shard-set.js';

/** At most this many encoded runs are being written to the disks at one time. */
const WRITES_IN_FLIGHT = 4;
/** The most data that is encoded in one go, unless a single stripe is larger. */
export const RUN_BYTES = 2 * 2 ** 20;

/** A run shorter than this is encoded in place, which is quicker than a handover to a thread. */
const MIN_OFFLOAD_BYTES = 512 * 1024;

export type Encode = (...same: Parameters<typeof encodeStripes>) => Promise<void> | void;

/** A copy in memory of a segment's data from `start` on. */
export interface BufferedData {
  readonly start: number;
  readonly bytes: Buffer;
}

/** One shard file, written in order. */
interface ShardStream {
  readonly position: number;
  readonly disk: Disk;
  readonly file: ShardFile;
  tail: Promise<unknown>;
  /** Whether its last sync is done, and its file is closed. */
  isComplete?: boolean;
}

/**
 * Appends stripes to a new segment.
 *
 * - No block is written twice. A shard that fails once is left out for good: after a failed sync,
 *   a later one that succeeds proves nothing.
 * - Data is held in memory until it is durable. If too many shards fail, so does the writer, and
 *   what it holds can be written elsewhere.
 */
export class SegmentWriter {
  /** Why the writer failed. It is set once the remaining shards could no longer be decoded. */
  failure: Error | undefined;
  /** The data that has been appended and is not yet durable, in order and with no gaps. */
  readonly held: (BufferedData & { release?: () => void })[] = [];
  readonly #shards: ShardSet;
  readonly #encodeLong: Encode;
  readonly #streams = new Set<ShardStream>();
  readonly #errors: unknown[] = [];
  /** Byte offsets up to which the data has been appended, handed to the disks, and made durable. */
  #appended = 0;
  #issued = 0;
  #durable = 0;
  #durableMissing: readonly number[];
  #inFlight = 0;
  #allowed = 0;
  #isSealed = false;
  #lastSync: Promise<void> | undefined;
  #onIssued: (() => void)[] = [];

  /** @param shards the shards of an empty segment. Those that it lists as `missing` are skipped. */
  constructor(shards: ShardSet, encodeLong: Encode) {
    this.#encodeLong = encodeLong;
    this.#shards = shards;
    const { id, missing } = shards.segment;
    this.#durableMissing = missing;
    for (const position of shards.positions()) {
      if (missing.includes(position)) continue;
      const disk = present(shards.diskAt(position));
      const file = new ShardFile(disk, shardName(id, position), { mode: 'new', uncached: true });
      this.#streams.add({ position, disk, file, tail: Promise.resolve() });
    }
  }

  get id(): number {
    return this.#shards.segment.id;
  }

  get endOffset(): number {
    return this.#appended;
  }

  get heldBytes(): number {
    return this.#appended - this.#durable;
  }

  /** The segment as it will be once all is synced. After a failure, this is its durable part. */
  get segment(): Segment {
    const blocks = this.#blocksIn(this.failure ? this.#durable : this.#appended);
    return { ...this.#shards.segment, blocks, missing: this.#durableMissing };
  }

  /** The durable part of the segment. */
  get durableSegment(): Segment {
    return { ...this.segment, blocks: this.#blocksIn(this.#durable) };
  }

  /** The positions that are not being written. */
  get droppedPositions(): number[] {
    const written = [...this.#streams].map((stream) => stream.position);
    return this.#shards.positions().filter((position) => !written.includes(position));
  }

  get hasLostShards(): boolean {
    return this.#errors.length > 0 || [...this.#streams].some(({ file }) => file.isStale);
  }

  /** The bytes of a disk's shard that have been appended, and not yet written to it. */
  pendingBytesOn(disk: number): number {
    if (this.failure) return 0;
    for (const stream of this.#streams) {
      if (stream.disk.number !== disk) continue;
      return this.#blocksIn(this.#appended) * BLOCK_BYTES - stream.file.bytesWritten;
    }
    return 0;
  }

  #blocksIn(bytes: number): number {
    return bytes / dataBytes(this.#shards.segment.shape, 1);
  }

  /**
   * Appends whole stripes in memory, for `write` or `sync` to write. Returns their start offset.
   * @param release called once `bytes` is no longer needed
   */
  append(bytes: Buffer, release?: () => void): number {
    if (bytes.length % stripeBytes(this.#shards.segment) !== 0) throw new Error('a partial stripe');
    const start = this.#appended;
    this.held.push({ start, bytes, release });
    this.#appended += bytes.length;
    return start;
  }

  /**
   * Copies the held part of a span into `target`. Returns how many bytes at its start are not held.
   */
  copyHeld(target: Buffer, start: number): number {
    const end = start + target.length;
    for (const held of this.held) {
      const from = Math.max(start, held.start);
      const to = Math.min(end, held.start + held.bytes.length);
      if (from < to) held.bytes.copy(target, from - start, from - held.start, to - held.start);
    }
    return Math.max(0, Math.min(end, this.#durable) - start);
  }

  /** Starts writing what has been appended. */
  write(): void {
    this.#allowed = this.#appended;
    this.#issue();
  }

  get #runBytes(): number {
    return inWholeStripes(RUN_BYTES, this.#shards.segment);
  }

  #issue(): void {
    while (!this.failure && this.#issued < this.#allowed && this.#inFlight < WRITES_IN_FLIGHT) {
      void this.#writeRun(({ file }, { bytes, offset }) => file.write(bytes, offset));
    }
    for (const resolve of this.#onIssued.splice(0)) resolve();
  }

  async #writeRun(put: (stream: ShardStream, write: Write) => Promise<void>): Promise<void> {
    const { segment, key } = this.#shards;
    const held = present(this.held.findLast(({ start }) => start <= this.#issued));
    const data = held.bytes.subarray(this.#issued - held.start).subarray(0, this.#runBytes);
    const first = this.#blocksIn(this.#issued);
    const encoded = segment.placement.map(() =>
      bufferPool.take(this.#blocksIn(data.length) * BLOCK_BYTES),
    );
    const encode = data.length < MIN_OFFLOAD_BYTES ? encodeStripes : this.#encodeLong;
    const encoding = Promise.resolve(
      encode(segment.shape, segment.cellBlocks, key, first, data, encoded),
    );
    this.#issued += data.length;
    this.#inFlight++;
    const failed = await this.#onEachStream(async (stream) => {
      await encoding;
      await put(stream, { bytes: present(encoded[stream.position]), offset: first * BLOCK_BYTES });
    });
    // If every shard failed at once, nothing above has waited for the encoding to end.
    await encoding;
    encoded.forEach((blocks, position) => failed.includes(position) || bufferPool.give(blocks));
    this.#inFlight--;
    this.#issue();
  }

  /** Queues a call behind each shard's earlier ones. Returns the positions at which it failed. */
  async #onEachStream(call: (stream: ShardStream) => Promise<unknown>): Promise<number[]> {
    const { shape } = this.#shards.segment;
    const attempts = [...this.#streams].map((stream) => {
      stream.tail = stream.tail.then(() => call(stream));
      return { stream, disk: stream.disk, done: stream.tail };
    });
    const droppedCount = shape.n - attempts.length;
    const failures = await awaitQuorum(attempts, ({ size }) => droppedCount + size <= shape.t);
    for (const [{ stream }, error] of failures) this.#dropStream(stream, error);
    return [...failures.keys()].map(({ stream }) => stream.position);
  }

  #dropStream(stream: ShardStream, error: unknown): void {
    if (!this.#streams.delete(stream)) return;
    stream.file.close();
    this.#errors.push(error);
    if (!this.#shards.segment.shape.decodable(this.droppedPositions)) {
      this.failure ??= writeFailure(this.#errors, 'new data');
    }
  }

  /** Stops writing to the disks that fail a test, and counts their shards as missing. */
  keepOnly(test: (disk: Disk) => boolean): void {
    for (const stream of this.#streams) {
      if (!test(stream.disk)) this.#dropStream(stream, new NoAnswerError('left out'));
    }
  }

  /**
   * Declares that nothing more will be appended. Each shard file is then closed as soon as it is
   * durable, so that many short segments between two commits do not use up the descriptors.
   */
  seal(): void {
    this.#isSealed = true;
    if (this.heldBytes === 0) for (const stream of this.#streams) this.#complete(stream);
  }

  #complete(stream: ShardStream): void {
    stream.isComplete = true;
    stream.file.close();
  }

  /**
   * Makes all that has been appended durable, or throws the writer's failure.
   * @param lastStep runs after the syncs. Unless it succeeds, the data does not count as durable.
   */
  sync(lastStep?: () => Promise<void>): Promise<void> {
    return this.#isSealed ? (this.#lastSync ??= this.#sync(lastStep)) : this.#sync(lastStep);
  }

  async #sync(lastStep?: () => Promise<void>): Promise<void> {
    const end = this.#appended;
    const isFirst = this.#durable === 0;
    const isLast = this.#isSealed;
    const syncFile = async (stream: ShardStream, last?: Write) => {
      const { file } = stream;
      if (stream.isComplete) return;
      await file.sync(last);
      if (isLast) this.#complete(stream);
      if (isFirst) await stream.disk.syncNames();
    };
    const last = this.held.at(-1);
    if (!this.failure && last?.start === this.#issued && last.bytes.length <= this.#runBytes) {
      // In most commits only one run is left to write. Each disk gets it in one call with the sync.
      await this.#writeRun(syncFile);
    } else {
      this.write();
      while (!this.failure && this.#issued < end) {
        await new Promise<void>((resolve) => this.#onIssued.push(resolve));
      }
      if (!this.failure && this.#durable < end) {
        await this.#onEachStream((stream) => syncFile(stream));
      }
    }
    if (!this.failure) await lastStep?.();
    if (this.failure) throw this.failure;
    this.#durable = Math.max(this.#durable, end);
    this.#durableMissing = this.droppedPositions;
    while (this.held[0] && this.held[0].start < this.#durable) this.held.shift()?.release?.();
  }

  /** Marks the writer as failed. The data that it holds can still be read from it. */
  abandon(): void {
    this.failure ??= new PosixError('EIO', 'the segment was given up');
  }

  close(): void {
    if (this.heldBytes > 0) this.abandon();
    for (const { file } of this.#streams) file.close();
    for (const { release } of this.held.splice(0)) release?.();
    this.#issue();
  }
}
