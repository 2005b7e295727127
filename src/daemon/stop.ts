import { MendfsError } from '../base/errors.js';
import { readMountTable } from '../base/paths.js';
import { Connection } from './control/client.js';
import { unmountPath } from '../fuse/unmount-path.js';
import { awaitExit, unmountAndAwaitClose } from './await-close.js';
import { canonicalPath, isDead, isOurs, mountAt } from './mount-table.js';

/**
 * Unmounts a pool, and resolves once all is committed and the pool is free.
 * @param force cut off the programs that use the mount
 */
export async function stopMount(path: string, force: boolean): Promise<'stopped' | 'was dead'> {
  const dir = await canonicalPath(path);
  const entry = mountAt(dir);
  if (!entry || !isOurs(entry)) throw notMounted(dir);
  if (await isDead(dir)) {
    await unmountPath(dir, { lazy: true });
    return 'was dead';
  }

  const daemon = await Connection.open(entry.source);
  try {
    if (daemon?.owner.mount?.dir === dir) {
      await (await Connection.open(entry.source))?.ask({ command: 'unmount', force });
      await awaitExit(entry.source, daemon);
    } else {
      // This is a bind mount, or the pool directory and its control socket are gone.
      const unmount = () => unmountPath(dir, { lazy: force });
      await unmountAndAwaitClose(entry, unmount, { hurried: force });
    }
  } finally {
    daemon?.close();
  }
  return 'stopped';
}

function notMounted(dir: string): MendfsError {
  const mistaken = readMountTable().find((entry) => isOurs(entry) && entry.source === dir);
  return new MendfsError(
    'not-mounted',
    `No pool is mounted at ${dir}.`,
    mistaken
      ? `That is the pool directory. Name its mount point: mendfs unmount ${mistaken.dir}`
      : 'To list the mounted pools, run: findmnt -t fuse.mendfs',
  );
}
