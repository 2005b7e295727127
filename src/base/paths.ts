import { readFileSync } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from './errors.js';

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder === '/' ? '/' : `${folder}/`);
}

/** Resolves the symbolic links in an absolute path whose last parts need not exist. */
export async function realLocation(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    return join(await realLocation(dirname(path)), basename(path));
  }
}

export interface MountEntry {
  /** For a pool's mount, the pool directory. */
  source: string;
  dir: string;
  type: string;
}

/** Decodes a field of the mount table, where space, tab, newline and backslash are in octal. */
export function unescapeMountField(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
}

export function readMountTable(): MountEntry[] {
  return readFileSync('/proc/self/mounts', 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => {
      const [source = '', dir = '', type = ''] = line.split(' ').map(unescapeMountField);
      return { source, dir, type };
    });
}
