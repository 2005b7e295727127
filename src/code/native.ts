/** The `codec` addon. It throws a RangeError for any argument or length that is wrong. */
import { loadAddon } from '../base/addon.js';
import type { Shape } from './shape.js';

interface CodecAddon {
  encode(sides: Uint16Array, ...cells: readonly Uint8Array[]): void;
  xor(target: Uint8Array, ...sources: readonly Uint8Array[]): void;
  crc32c(bytes: Uint8Array, seed: number): number;
  encodeStripes(
    sides: Uint16Array,
    cellBlocks: number,
    key: Uint8Array,
    firstBlock: number,
    data: Uint8Array,
    ...shards: readonly Uint8Array[]
  ): void;
  encodeStripesAside(...same: Parameters<CodecAddon['encodeStripes']>): Promise<unknown>;
  /** Counts the blocks that pass their checksum before the first that fails. */
  countGoodBlocks(
    key: Uint8Array,
    firstBlock: number,
    position: number,
    blocks: Uint8Array,
  ): number;
  /** @param line the line's positions and then their buffers, with the target first in both */
  rebuildBlocks(key: Uint8Array, firstBlock: number, ...line: (number | Uint8Array)[]): void;
  copyPayloads(
    target: Uint8Array,
    targetOffset: number,
    blocks: Uint8Array,
    firstBlock: number,
    dataIndex: number,
    k: number,
    cellBlocks: number,
  ): void;
  /** Counts the bytes from the buffer's start to the next block-aligned address. */
  bytesToBoundary(buffer: Uint8Array): number;
  /** Names a vector path. Returns undefined past the last that this processor can run. */
  pathName(index: number): string | undefined;
  selectPath(index: number): void;
}

let addon: CodecAddon | undefined;

/** Loads the addon at its first use, so that shapes and plans work even if it was never built. */
export function native(): CodecAddon {
  return (addon ??= loadAddon<CodecAddon>('codec'));
}

const packedSides = new Map<Shape, Uint16Array>();

/** Returns a shape's sides in the form that the addon takes. */
export function sidesOf(shape: Shape): Uint16Array {
  let sides = packedSides.get(shape);
  if (!sides) packedSides.set(shape, (sides = Uint16Array.from(shape.sides)));
  return sides;
}

/** The vector paths that this processor can run, fastest first. The first is the default. */
export function vectorPaths(): string[] {
  const names = [];
  for (let name; (name = native().pathName(names.length));) names.push(name);
  return names;
}

/** Makes the whole process use one of `vectorPaths()`. For tests and benchmarks. */
export function selectVectorPath(name: string): void {
  native().selectPath(vectorPaths().indexOf(name));
}
