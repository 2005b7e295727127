import { mkdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { run, startDaemon } from '../commands.js';
import { detach, isMounted } from '../scratch.js';

/**
 * A volume served by one foreground daemon.
 *
 * Every volume has its `scratch` folder, the `path` at which it mounts, the folder that holds its
 * `disks`, `mount()` and `unmount()`, and `syncCommands`, which make all its changes durable.
 */
export async function fuseVolume(scratch, defer, { command, unmountCommand }) {
  const path = join(scratch, 'mnt');
  await mkdir(path);
  let daemon;
  async function takeDown() {
    await detach(path).finally(() => daemon?.stop());
    await detach(path);
  }
  defer(takeDown);
  return {
    scratch,
    path,
    disks: join(scratch, 'disks'),
    syncCommands: [['sync', '-f', path, scratch]],
    daemonPid: () => daemon.pid,
    async mount(...flags) {
      // A turn that failed leaves its mount, which the next must not take for its own.
      await takeDown();
      const [program, ...args] = command(path);
      daemon = startDaemon(program, [...args, ...flags]);
      await daemon.ready(async () => isMounted(path) && (await stat(path)));
    },
    async unmount() {
      const [program, ...args] = unmountCommand ?? ['umount'];
      await run(program, [...args, path]);
      await daemon.stop(10_000);
    },
  };
}
