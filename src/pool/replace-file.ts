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

/** Replaces a small file of the pool directory, wholly or not at all. */
export function replaceFile(path: string, contents: string): void {
  const temporary = `${path}.tmp`;
  fs.writeFileSync(temporary, contents, { mode: 0o600 });
  syncPath(temporary);
  fs.renameSync(temporary, path);
  syncPath(dirname(path));
}
