import { execFileSync } from 'node:child_process';
import { fsyncSync, mkdirSync, opendirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { landingArea, piece, scattered, verify } from './data.js';
import { readAll, slot, withFile, writeAll } from './io.js';

// A set of files is { dir, count, perFolder, fileBytes }. File n holds piece n.
const pathOf = ({ dir, perFolder }, number) =>
  `${dir}/${Math.floor(number / perFolder)}/file-${number}`;

/**
 * Creates the files from number `first` on, and makes them all durable: an fsync of the last file
 * and of its folder, which a FUSE daemon hears, then the volume's `syncCommands`.
 */
export async function createFiles({ files, first = 0, syncCommands }, clock) {
  await clock.start();
  for (let number = first; number < files.count; number++) {
    const path = pathOf(files, number);
    if (number % files.perFolder === 0) mkdirSync(dirname(path));
    withFile(path, 'wx', (file) => {
      writeAll(file, piece(number, files.fileBytes));
      if (number === files.count - 1) fsyncSync(file);
    });
  }
  withFile(dirname(pathOf(files, files.count - 1)), 'r', fsyncSync);
  for (const [program, ...args] of syncCommands) execFileSync(program, args);
  clock.stop();
}

/** Reads every file in order or, given `sample`, that many picked from all over the set. */
export async function readFiles({ files, sample }, clock) {
  const numbers = sample ? scattered(sample, files.count) : [...Array(files.count).keys()];
  const area = landingArea(numbers.length * files.fileBytes);
  await clock.start();
  numbers.forEach((number, at) => {
    const into = slot(area, at, files.fileBytes);
    withFile(pathOf(files, number), 'r', (file) => readAll(file, into, 0));
  });
  clock.stop();
  numbers.forEach((number, at) => {
    verify(slot(area, at, files.fileBytes), piece(number, files.fileBytes), pathOf(files, number));
  });
}

/** Lists a set that lies in one folder. */
export async function listFiles({ files }, clock) {
  const names = [];
  await clock.start();
  const folder = opendirSync(dirname(pathOf(files, 0)), { bufferSize: 1024 });
  for (let entry; (entry = folder.readSync());) names.push(entry.name);
  folder.closeSync();
  clock.stop();
  if (names.length !== files.count || new Set(names).size !== files.count) {
    throw new Error(`a folder of ${files.count} files was listed wrongly (${names.length} names)`);
  }
}

export async function appendSynced({ path, count, appendBytes }, clock) {
  const records = Array.from({ length: count }, (_, number) => piece(number, appendBytes));
  await clock.start();
  withFile(path, 'ax', (file) => {
    for (const record of records) {
      writeAll(file, record);
      fsyncSync(file);
    }
  });
  clock.stop();
  verify(readFileSync(path), Buffer.concat(records), path);
}
