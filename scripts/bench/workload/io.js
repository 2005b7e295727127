import { closeSync, openSync, readSync, writeSync } from 'node:fs';

/** Seconds on a clock that all processes share. */
export const now = () => Number(process.hrtime.bigint()) / 1e9;

export function withFile(path, flags, use) {
  const descriptor = openSync(path, flags);
  try {
    return use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

export function writeAll(descriptor, bytes) {
  for (let done = 0; done < bytes.length;) done += writeSync(descriptor, bytes, done);
}

export function readAll(descriptor, into, position) {
  for (let done = 0; done < into.length;) {
    const count = readSync(descriptor, into, done, into.length - done, position + done);
    if (count === 0) throw new Error(`a file ends early, at byte ${position + done}`);
    done += count;
  }
}

/** Slot `index` of a buffer cut into equal slots. */
export const slot = (buffer, index, slotBytes) =>
  buffer.subarray(index * slotBytes, (index + 1) * slotBytes);
