import { BLOCK_BYTES, PAYLOAD_BYTES } from '../code/blocks.js';
import type { Shape } from '../code/shape.js';
import type { Placement } from '../placement/types.js';

/** Blocks per cell in a journal segment. This is small because a commit is padded to a stripe. */
export const SHORT_CELL_BLOCKS = 1;
/** Blocks per cell in a data segment. This is large so that a small read needs only one disk. */
export const LONG_CELL_BLOCKS = 16;

/** The layout of a segment's stripes, which never changes. */
export interface Geometry {
  readonly shape: Shape;
  readonly cellBlocks: number;
}

export interface Segment extends Geometry {
  readonly id: number;
  readonly placement: Placement;
  /** The length of each shard file, in blocks. */
  readonly blocks: number;
  /** Positions whose shard files are absent or not to be relied on, in order. */
  readonly missing: readonly number[];
}

/** A half-open range. */
export type Span = readonly [start: number, end: number];

export function stripeBytes({ shape, cellBlocks }: Geometry): number {
  return shape.k * cellBlocks * PAYLOAD_BYTES;
}

/** Rounds `bytes` down to whole stripes, but to no less than one. */
export function inWholeStripes(bytes: number, geometry: Geometry): number {
  const stripe = stripeBytes(geometry);
  return Math.max(1, Math.floor(bytes / stripe)) * stripe;
}

/** The data bytes that the first `blocks` blocks of the shards hold between them. */
export function dataBytes(shape: Shape, blocks: number): number {
  return blocks * shape.k * PAYLOAD_BYTES;
}

export function shardBytes(segment: Segment): number {
  return segment.blocks * BLOCK_BYTES;
}

/** The blocks of one data shard that hold any of a span of the segment's data. May be empty. */
export function blocksHolding(geometry: Geometry, dataIndex: number, [start, end]: Span): Span {
  const { shape, cellBlocks } = geometry;
  const stripeBlocks = shape.k * cellBlocks;
  const countBelow = (dataBlock: number) => {
    const intoCell = (dataBlock % stripeBlocks) - dataIndex * cellBlocks;
    const stripes = Math.floor(dataBlock / stripeBlocks);
    return stripes * cellBlocks + Math.min(cellBlocks, Math.max(0, intoCell));
  };
  return [
    countBelow(Math.floor(start / PAYLOAD_BYTES)),
    countBelow(Math.ceil(end / PAYLOAD_BYTES)),
  ];
}

/** The span of the segment's data that one block of a data shard holds. */
export function dataOfBlock(geometry: Geometry, dataIndex: number, block: number): Span {
  const { shape, cellBlocks } = geometry;
  const cell = Math.floor(block / cellBlocks) * shape.k + dataIndex;
  const start = (cell * cellBlocks + (block % cellBlocks)) * PAYLOAD_BYTES;
  return [start, start + PAYLOAD_BYTES];
}

/** Sorts spans, and joins those that touch or lie within `gap` of each other. */
export function joinSpans(spans: readonly Span[], gap = 0): Span[] {
  const joined: [number, number][] = [];
  for (const [start, end] of spans.toSorted((a, b) => a[0] - b[0])) {
    const last = joined.at(-1);
    if (last && start <= last[1] + gap) last[1] = Math.max(last[1], end);
    else joined.push([start, end]);
  }
  return joined;
}

export function totalLength(pieces: Iterable<{ length: number }>): number {
  let total = 0;
  for (const { length } of pieces) total += length;
  return total;
}

export function union(a: Iterable<number>, b: Iterable<number>): number[] {
  return [...new Set([...a, ...b])].sort((x, y) => x - y);
}

export function segmentName(id: number): string {
  return id.toString(16).padStart(14, '0');
}

export function shardName(id: number, position: number): string {
  return `${segmentName(id)}.${position}.shard`;
}

export function parseShardName(name: string): { id: number; position: number } | undefined {
  const [, id, position] = /^([01][0-9a-f]{13})\.(0|[1-9]\d{0,2})\.shard$/.exec(name) ?? [];
  return id && position ? { id: parseInt(id, 16), position: Number(position) } : undefined;
}
