import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { notInstalled, packageVersion, run, startDaemon } from '../commands.js';
import { detach, makeImages } from '../scratch.js';

const POOL = `mendfs-bench-${process.pid}`;
const NO_CACHE_FILE = ['-o', 'cachefile=none'];

// zfs-fuse has one socket and one list of pools for the whole machine. Where either is in use,
// `zpool` would talk to someone else's daemon, or our daemon would open someone else's pools.
const isListening = () => readFileSync('/proc/net/unix', 'utf8').includes('/zfs/zfs_socket');

function otherZfs() {
  const signs = ['/var/lib/zfs/zpool.cache', '/sys/module/zfs'];
  if (isListening() || signs.some(existsSync)) return 'this machine has ZFS of its own';
}

export const zfsFuse = {
  id: 'zfs-fuse',
  label: 'zfs-fuse raidz3',
  survives: 3,
  obstacle: () => notInstalled('zfs-fuse', 'zpool', 'zfs') ?? otherZfs(),
  version: () => packageVersion('zfs-fuse'),
  async create(scratch, defer) {
    const path = join(scratch, 'mnt');
    const disks = join(scratch, 'disks');
    const images = await makeImages(disks, 9);
    let daemon;
    let created = false;
    defer(async () => {
      await daemon?.stop();
      await detach(path);
    });
    return {
      scratch,
      path,
      disks,
      syncCommands: [
        // Its fsync covers one file. Setting a property waits for the whole transaction group.
        ['zfs', 'set', 'bench:synced=yes', POOL],
        ['sync', '-f', path, scratch],
      ],
      async mount() {
        if (otherZfs()) throw new Error(otherZfs());
        daemon = startDaemon('zfs-fuse', ['-n', '--no-kstat-mount', '--max-arc-size', '128']);
        await daemon.ready(isListening);
        if (created) await run('zpool', ['import', ...NO_CACHE_FILE, '-d', disks, POOL]);
        else {
          await run('zpool', ['create', ...NO_CACHE_FILE, '-m', path, POOL, 'raidz3', ...images]);
        }
        created = true;
      },
      async unmount() {
        await run('zpool', ['export', POOL]);
        await daemon.stop();
      },
    };
  },
};
