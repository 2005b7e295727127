import { setFlagsFromString } from 'node:v8';
import { errorMessage } from '../../base/errors.js';
import type { Notify, PoolEvent } from '../../base/events.js';
import { exitNow } from '../../base/system.js';
import { checkOwner, readConfig } from '../../pool/config.js';
import { claimPool, poolBusy } from '../control/claim.js';
import { Connection } from '../control/client.js';
import type { Owner } from '../control/messages.js';
import { type Watch, startWatch } from '../watch/watch.js';
import { Daemon, type DaemonOptions } from './daemon.js';
import { checkMountPoint, prepareMountPoint } from './mount-point.js';
import { canonicalPath, mountAt } from './mount-table.js';
import { type Settings, upkeepSchedule } from './settings.js';

export interface StartOptions extends DaemonOptions {
  /** These win over the pool's configuration. */
  settings: Settings;
  /** Also log to standard error. */
  echo: boolean;
  /** Hears what the user should know while the pool is being opened. */
  onNotice: (message: string) => void;
}

/** Turns this process into a pool's daemon. Resolves as `Daemon.run` does. */
export async function runDaemon(options: StartOptions): Promise<void> {
  // By default the heap may grow fourfold between collections. Much less makes them too frequent.
  setFlagsFromString('--heap-growing-percent=150');
  const poolDir = await canonicalPath(options.poolDir);
  const dir = await canonicalPath(options.dir);
  const config = readConfig(poolDir);
  checkOwner(poolDir);
  const settings = { ...config.settings, ...options.settings };
  const schedule = upkeepSchedule(settings);
  const disks = config.disks.map(({ path }) => path);
  await checkMountPoint(dir, poolDir, disks);

  // The watch starts only once the pool is ours, as its last daemon may still have the HTTP port.
  const earlyEvents: PoolEvent[] = [];
  let notify: Notify = (event) => {
    earlyEvents.push(event);
    if (!options.echo && event.type === 'index-rebuilt') options.onNotice(event.message);
  };
  const pool = await claimPool(poolDir, {
    signal: options.signal,
    onNotice: options.onNotice,
    accepts: (owner) => isStillMounted(owner, poolDir),
    open: {
      holder: `the mount at ${dir}`,
      readOnly: options.mountOptions.readOnly,
      notify: (event) => notify(event),
    },
  });
  if (pool instanceof Connection) {
    pool.close();
    throw poolBusy(poolDir, pool.owner);
  }

  let watch: Watch;
  try {
    await prepareMountPoint(dir);
    watch = await startWatch({ ...settings, poolDir, echo: options.echo });
  } catch (error) {
    await pool.close();
    throw error;
  }
  notify = watch.notify;
  earlyEvents.splice(0).forEach(notify);

  // The mount is left dead on purpose: programs then get errors, and do not write beneath it.
  process.on('uncaughtException', (error) => {
    watch.log('error', `The daemon stopped on a fault: ${errorMessage(error)}`, { error });
    exitNow(1);
  });
  process.chdir('/');
  await new Daemon(pool, watch, { ...options, poolDir, dir }).run(schedule);
}

/** After a plain umount the daemon lives a moment longer, and is worth waiting for. */
function isStillMounted({ mount }: Owner, poolDir: string): boolean {
  return mount !== null && mountAt(mount.dir)?.source === poolDir;
}
