import fs from 'node:fs';
import { dirname } from 'node:path';

export function syncPath(path: string): void {
  const fd = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Atomically replaces a small file in the pool directory. */
export function replaceFile(path: string, contents: string): void {
  const temporary = `${path}.tmp`;
  fs.writeFileSync(temporary, contents, { mode: 0o600 });
  syncPath(temporary);
  fs.renameSync(temporary, path);
  syncPath(dirname(path));
}
