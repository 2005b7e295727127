import { fsyncSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { CHUNK_BYTES, landingArea, piece, scattered, verify } from './data.js';
import { now, readAll, slot, withFile, writeAll } from './io.js';

const BLOCK_BYTES = 4096;

export async function writeStream({ path, sizeBytes, firstPiece = 0 }, clock) {
  await clock.start();
  withFile(path, 'wx', (file) => {
    for (let at = 0; at < sizeBytes / CHUNK_BYTES; at++) writeAll(file, piece(firstPiece + at));
    fsyncSync(file);
  });
  withFile(dirname(path), 'r', fsyncSync);
  clock.stop();
}

/** What 3x3 must put on the disks for `sizeBytes`, with no filesystem of ours in between. */
export async function writeNineFiles({ dir, sizeBytes }, clock) {
  const chunks = sizeBytes / 4 / CHUNK_BYTES;
  const writeOne = async (_, number) => {
    const file = await open(join(dir, String(number)), 'wx');
    for (let at = 0; at < chunks; at++) await file.writeFile(piece(number * chunks + at));
    await file.sync();
    await file.close();
  };
  await clock.start();
  await Promise.all(Array.from({ length: 9 }, writeOne));
  withFile(dir, 'r', fsyncSync);
  clock.stop();
}

/**
 * Returns when each chunk arrived. A file too large to hold is read `batchBytes` at a time, and
 * the clock stands still while each batch is verified.
 */
export async function readStream(
  { path, sizeBytes, firstPiece = 0, batchBytes = sizeBytes },
  clock,
) {
  const area = landingArea(batchBytes);
  const arrivals = [];
  for (let first = 0; first < sizeBytes / CHUNK_BYTES; first = arrivals.length) {
    const count = Math.min(area.length / CHUNK_BYTES, sizeBytes / CHUNK_BYTES - first);
    await clock.start();
    withFile(path, 'r', (file) => {
      for (let at = 0; at < count; at++) {
        readAll(file, slot(area, at, CHUNK_BYTES), (first + at) * CHUNK_BYTES);
        arrivals.push(now());
      }
    });
    clock.stop();
    for (let at = 0; at < count; at++) {
      verify(slot(area, at, CHUNK_BYTES), piece(firstPiece + first + at), path);
    }
  }
  return { arrivals };
}

export async function readRandom({ path, sizeBytes, count }, clock) {
  const offsets = scattered(count, sizeBytes / BLOCK_BYTES).map((block) => block * BLOCK_BYTES);
  const area = landingArea(count * BLOCK_BYTES);
  await clock.start();
  withFile(path, 'r', (file) => {
    offsets.forEach((offset, at) => readAll(file, slot(area, at, BLOCK_BYTES), offset));
  });
  clock.stop();
  offsets.forEach((offset, at) => {
    const chunk = piece(Math.floor(offset / CHUNK_BYTES));
    const expected = slot(chunk, (offset % CHUNK_BYTES) / BLOCK_BYTES, BLOCK_BYTES);
    verify(slot(area, at, BLOCK_BYTES), expected, path);
  });
}
