import { present } from '../base/errors.js';
import { BLOCK_BYTES } from '../code/blocks.js';
import type { Step } from '../code/planner.js';
import type { Disk } from '../disk/disk.js';
import { ShardFile } from '../disk/shard-file.js';
import { type Span, joinSpans, shardName } from './segment.js';
import type { ShardSet } from './shard-set.js';
import { type ShardFault, ReadWindow } from './read-window.js';

/** A window covers about this many bytes, summed over all the shards that might be read. */
const WINDOW_BYTES = 9 * 2 ** 20;
const WINDOWS_IN_FLIGHT = 2;

/** The faults that a pass over a segment found, and which of them could be repaired. */
export class ScanResult {
  readonly faults = new Map<number, Exclude<ShardFault, 'unanswered'>>();
  /** The positions of which some part was not read, through no fault of the shard. */
  readonly unanswered = new Set<number>();
  readonly steps: Step[] = [];
  /** The positions in which a bad block could be rebuilt, and those in which one could not. */
  readonly repairable = new Set<number>();
  readonly beyondRepair = new Set<number>();
  lost: Span[] = [];
  bytesRead = 0;

  /** Whether `lost` is certain. It is not if a shard that gave no answer might have helped. */
  get isConclusive(): boolean {
    return this.lost.length === 0 || this.unanswered.size === 0;
  }

  add(window: ReadWindow): void {
    this.bytesRead += window.bytesRead;
    for (const [position, fault] of window.faults) {
      if (fault === 'unanswered') this.unanswered.add(position);
      else if (this.faults.get(position) !== 'unreadable') this.faults.set(position, fault);
    }
    for (const step of window.steps) {
      if (!this.steps.some(({ shard }) => shard === step.shard)) this.steps.push(step);
    }
    for (const [position, blocks] of window.rebuilt) if (blocks > 0) this.repairable.add(position);
    for (const [position, { bad }] of window.pieces) {
      if (bad.length > 0 && !window.isWhole) this.beyondRepair.add(position);
    }
    if (!window.isWhole) this.lost = joinSpans([...this.lost, ...window.lostData()]);
  }
}

/**
 * Goes through a segment a window at a time, reading ahead.
 * @param use is called for each window in order, once `prepare` has ended for it
 */
export async function eachWindow(
  shards: ShardSet,
  prepare: (window: ReadWindow) => Promise<unknown>,
  use: (window: ReadWindow) => Promise<void> | void,
  signal?: AbortSignal,
): Promise<void> {
  const { blocks, shape } = shards.segment;
  const step = Math.max(16, 2 ** Math.floor(Math.log2(WINDOW_BYTES / shape.n / BLOCK_BYTES)));
  const ahead: Promise<ReadWindow>[] = [];
  for (let next = 0; next < blocks || ahead.length > 0;) {
    for (; next < blocks && ahead.length <= WINDOWS_IN_FLIGHT; next += step) {
      const window = new ReadWindow(shards, [next, Math.min(blocks, next + step)], true);
      const prepared = prepare(window).then(() => window);
      prepared.catch(() => undefined);
      ahead.push(prepared);
    }
    const window = await present(ahead.shift());
    signal?.throwIfAborted();
    await use(window);
    window.release();
  }
}

export interface RewriteOptions {
  signal?: AbortSignal;
  /** Called after each window, with the bytes that it wrote. The rewrite waits for it. */
  onWindow?: (window: ReadWindow, bytes: number) => Promise<void> | void;
}

export interface Rewritten {
  scanResult: ScanResult;
  /** The positions whose new shard files are durable, in the order in which they were made. */
  written: number[];
  errors: Map<number, unknown>;
}

/**
 * Rewrites shards of a segment, each on the disk given for it. Good blocks are copied, and bad ones
 * are rebuilt. Each shard is written under a temporary name, synced, and then renamed.
 *
 * Blocks that are beyond repair are copied unchanged, because the disks that could repair them may
 * return. A shard with such blocks is left alone if it cannot be read, or if none of its blocks
 * could be repaired.
 */
export async function rewriteShards(
  shards: ShardSet,
  targets: ReadonlyMap<number, Disk>,
  { signal, onWindow }: RewriteOptions = {},
): Promise<Rewritten> {
  const { id } = shards.segment;
  const scanResult = new ScanResult();
  const errors = new Map<number, unknown>();
  const files = new Map<number, ShardFile>();
  for (const [position, disk] of targets) {
    const name = `${shardName(id, position)}.tmp`;
    files.set(position, new ShardFile(disk, name, { mode: 'replace', uncached: true }));
  }
  const diskAt = (position: number) => present(targets.get(position));
  const onEachFile = (call: (file: ShardFile, position: number) => Promise<void>) =>
    Promise.all(
      [...files]
        .filter(([position]) => !errors.has(position))
        .map(([position, file]) => call(file, position).catch((e) => errors.set(position, e))),
    );

  const written: number[] = [];
  try {
    const writeWindow = async (window: ReadWindow) => {
      scanResult.add(window);
      await onEachFile(async (file, position) => {
        const piece = present(window.pieces.get(position));
        // Take the buffer out of the window, so that it is not reused while a hung disk has it.
        window.pieces.delete(position);
        await file.write(piece.blocks, window.first * BLOCK_BYTES);
        window.pieces.set(position, piece);
      });
      await onWindow?.(window, window.count * BLOCK_BYTES * targets.size);
    };
    await eachWindow(shards, (window) => window.obtain([...targets.keys()]), writeWindow, signal);
    await onEachFile((file) => file.sync());

    const planned = scanResult.steps.map(({ shard }) => shard);
    for (const position of new Set([...planned, ...targets.keys()])) {
      const file = files.get(position);
      if (!file || errors.has(position) || !isWorthKeeping(scanResult, position)) continue;
      try {
        await diskAt(position).renameShard(file.name, shardName(id, position));
        await diskAt(position).syncNames();
        written.push(position);
      } catch (error) {
        errors.set(position, error);
      }
    }
  } finally {
    for (const [position, file] of files) {
      file.close();
      if (!written.includes(position)) {
        await diskAt(position)
          .removeShard(file.name)
          .catch(() => null);
      }
    }
  }
  return { scanResult, written, errors };
}

/** Whether a rewritten shard should replace the old one, by the rule given at `rewriteShards`. */
export function isWorthKeeping(scanResult: ScanResult, position: number): boolean {
  if (!scanResult.beyondRepair.has(position)) return true;
  const wasRead =
    scanResult.faults.get(position) !== 'unreadable' && !scanResult.unanswered.has(position);
  return wasRead && scanResult.repairable.has(position);
}
