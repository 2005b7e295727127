// The codec in memory, called as mendfs calls it, taking turns with ISA-L's Reed-Solomon 6+3.
// Usage: node scripts/bench/codec.js [VECTOR_PATH]
import { execFileSync, spawnSync } from 'node:child_process';
import { randomFillSync } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  BLOCK_BYTES,
  PAYLOAD_BYTES,
  alignedBuffer,
  badBlocks,
  copyPayloads,
  encodeStripes,
  rebuildBlocks,
} from '../../dist/code/blocks.js';
import { encode, xorCells } from '../../dist/code/codec.js';
import { selectVectorPath, vectorPaths } from '../../dist/code/native.js';
import { Shape } from '../../dist/code/shape.js';

const CELL_BYTES = 64 * 1024;
const CALLS_PER_LOOK = 64;

/**
 * Median user bytes a second, for 3x3 on 64 KiB cells that stay in the processor's caches. An
 * encode counts the stripe's data; a rebuild counts the one cell rebuilt.
 *
 * @returns {Promise<{
 *   path: string,
 *   ours: { encode, rebuild, encodeStripes, rebuildBlocks, badBlocks, copyPayloads, memcpy },
 *   isal: { encode, rebuild } | null,
 * }>} `isal` is null where libisal-dev is not installed
 */
export async function measureCodec({ rounds = 9, seconds = 0.1, path = vectorPaths()[0] } = {}) {
  const scratch = mkdtempSync(join(tmpdir(), 'mendfs-codec-'));
  selectVectorPath(path);
  try {
    const isal = compileIsal(scratch);
    const samples = { ours: {}, isal: {} };
    for (let round = 0; round < rounds; round++) {
      // Speed depends on where the buffers land in the caches, so each round draws afresh, as
      // each run of the ISA-L program does.
      for (const [name, { bytes, run }] of Object.entries(workloads())) {
        callsPerSecond(run, seconds / 4);
        (samples.ours[name] ??= []).push(bytes * callsPerSecond(run, seconds));
        if (isal && (name === 'encode' || name === 'rebuild')) {
          const rate = execFileSync(isal, [name, CELL_BYTES, seconds], { encoding: 'utf8' });
          (samples.isal[name] ??= []).push(Number(rate));
        }
      }
    }
    return { path, ours: medians(samples.ours), isal: isal && medians(samples.isal) };
  } finally {
    selectVectorPath(vectorPaths()[0]);
    rmSync(scratch, { recursive: true });
  }
}

function workloads() {
  const shape = Shape.parse('3x3');
  const cellBlocks = CELL_BYTES / BLOCK_BYTES;
  const payloadBytes = cellBlocks * PAYLOAD_BYTES;
  const randomBuffer = (bytes) => randomFillSync(alignedBuffer(bytes));
  const randomCells = () => Array.from({ length: shape.n }, () => randomBuffer(CELL_BYTES));
  const [key, data] = [randomBuffer(24), randomBuffer(shape.k * payloadBytes)];
  const [cells, shards] = [randomCells(), randomCells()];
  const helpers = [cells[1], cells[2]];
  const sources = [1, 2].map((position) => ({ position, blocks: shards[position] }));
  encodeStripes(shape, cellBlocks, key, 0, data, shards);

  return {
    encode: { bytes: shape.k * CELL_BYTES, run: () => encode(shape, cells) },
    rebuild: { bytes: CELL_BYTES, run: () => xorCells(cells[0], helpers) },
    encodeStripes: {
      bytes: data.length,
      run: () => encodeStripes(shape, cellBlocks, key, 0, data, shards),
    },
    rebuildBlocks: { bytes: payloadBytes, run: () => rebuildBlocks(key, 0, 0, shards[0], sources) },
    badBlocks: { bytes: payloadBytes, run: () => badBlocks(key, 0, 0, shards[0]) },
    copyPayloads: {
      bytes: payloadBytes,
      run: () => copyPayloads(data, 0, shards[0], 0, 0, shape.k, cellBlocks),
    },
    memcpy: { bytes: CELL_BYTES, run: () => cells[0].set(cells[1]) },
  };
}

/** The program's path, or null when it does not compile. */
function compileIsal(scratch) {
  const program = join(scratch, 'isal');
  const source = fileURLToPath(new URL('isal.c', import.meta.url));
  return spawnSync('cc', ['-O2', source, '-lisal', '-o', program]).status === 0 ? program : null;
}

function callsPerSecond(run, seconds) {
  const startMs = performance.now();
  const elapsed = () => (performance.now() - startMs) / 1000;
  let calls = 0;
  do {
    for (let i = 0; i < CALLS_PER_LOOK; i++, calls++) run();
  } while (elapsed() < seconds);
  return calls / elapsed();
}

function medians(samples) {
  const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
  return Object.fromEntries(
    Object.entries(samples).map(([name, values]) => [name, median(values)]),
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { path, ours, isal } = await measureCodec({ path: process.argv[2] });
  const gigabytes = (rate) => (rate / 1e9).toFixed(1).padStart(6);
  console.log(`3x3 on 64 KiB cells, the ${path} path, in GB of user data a second`);
  for (const [name, rate] of Object.entries(ours)) {
    const peer = isal?.[name];
    const versus = peer ? `   ISA-L 6+3 ${gigabytes(peer)}   ${(rate / peer).toFixed(2)}x` : '';
    console.log(`${name.padEnd(14)}${gigabytes(rate)}${versus}`);
  }
  if (!isal) console.log('ISA-L: not run, it needs libisal-dev');
}
