import { readFile, realpath } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { errorCode } from '../base/errors.js';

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

/** The deepest mount point above an absolute path. */
export async function mountPointOf(path: string): Promise<string> {
  const real = await realLocation(path);
  let deepest = '/';
  for (const line of (await readFile('/proc/self/mountinfo', 'utf8')).split('\n')) {
    const escaped = line.split(' ')[4] ?? '/';
    const point = escaped.replace(/\\([0-7]{3})/g, (_, octal: string) =>
      String.fromCharCode(parseInt(octal, 8)),
    );
    if (point.length > deepest.length && isWithin(real, point)) deepest = point;
  }
  return deepest;
}
