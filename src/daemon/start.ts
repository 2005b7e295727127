import { setFlagsFromString } from 'node:v8';
import { errorMessage } from '../base/errors.js';
import type { Notify, PoolEvent } from '../base/events.js';
import { exitNow } from '../base/system.js';
import { parseDiskTimeout } from '../disk/timeout.js';
import { checkOwner, readConfig } from '../pool/config.js';
import { type OpenOptions, openPool } from '../pool/open.js';
import { claimPool, poolBusy } from './control/claim.js';
import { Connection } from './control/client.js';
import { type Owner, modeOf } from './control/messages.js';
import { type Monitoring, startMonitoring } from '../monitor/monitoring.js';
import { Daemon, type DaemonOptions } from './daemon.js';
import { checkMountPoint, prepareMountPoint } from './mount-point.js';
import { canonicalPath, mountAt } from './mount-table.js';
import { ServedPool } from './served-pool.js';
import { DEFAULT_SETTINGS, type Settings, maintenanceSchedule } from './settings.js';

export interface StartOptions extends DaemonOptions {
  /** These settings override the pool's configuration. */
  settings: Settings;
  /** Also log to standard error. */
  echo: boolean;
  /** Called with messages for the user while the pool is being opened. */
  onNotice: (message: string) => void;
}

/** Turns this process into a pool's daemon. Resolves as `Daemon.run` does. */
export async function runDaemon(options: StartOptions): Promise<void> {
  // By default V8 lets the heap grow fourfold between collections. This saves memory, and a much
  // lower figure would make collections too frequent.
  setFlagsFromString('--heap-growing-percent=150');
  const poolDir = await canonicalPath(options.poolDir);
  const dir = await canonicalPath(options.dir);
  const config = readConfig(poolDir);
  checkOwner(poolDir);
  const settings = { ...DEFAULT_SETTINGS, ...config.settings, ...options.settings };
  const schedule = maintenanceSchedule(settings);
  const diskTimeoutMs = parseDiskTimeout(settings.diskTimeout);
  const mode = modeOf(options.mountOptions);
  const disks = config.disks.map(({ path }) => path);
  await checkMountPoint(dir, poolDir, disks);

  // Monitoring starts only once we own the pool, since the previous daemon may still have the HTTP
  // port. Events are queued until then.
  const earlyEvents: PoolEvent[] = [];
  let notify: Notify = (event) => {
    earlyEvents.push(event);
    if (!options.echo && event.type === 'index-rebuilt') options.onNotice(event.message);
  };
  const open: OpenOptions = {
    holder: `the mount at ${dir}`,
    diskTimeoutMs,
    notify: (event) => notify(event),
  };
  const pool = await claimPool(poolDir, {
    signal: options.signal,
    onNotice: options.onNotice,
    accepts: (owner) => isStillMounted(owner, poolDir),
    open: { ...open, readOnly: mode.readOnly },
  });
  if (pool instanceof Connection) {
    pool.close();
    throw poolBusy(poolDir, pool.owner);
  }

  let monitoring: Monitoring;
  try {
    await prepareMountPoint(dir);
    monitoring = await startMonitoring({ ...settings, poolDir, echo: options.echo });
  } catch (error) {
    await pool.close();
    throw error;
  }
  notify = monitoring.notify;
  earlyEvents.splice(0).forEach(notify);

  // A crash leaves the dead mount in place on purpose. Programs then get errors, and cannot write
  // into the folder under the mount point.
  const die = (error: unknown) => {
    monitoring.log('error', `The daemon stopped on a fault: ${errorMessage(error)}`, { error });
    return exitNow(1);
  };
  process.on('uncaughtException', die);
  process.chdir('/');

  const mount = { dir, driver: options.driver, readOnly: mode.readOnly };
  const owner = { pid: process.pid, command: 'mount', mount };
  // A pool that has lost too many disks under its mount goes on serving what it can, read-only.
  const reopen = (readOnly: boolean) => openPool(poolDir, { ...open, readOnly, salvage: readOnly });
  const served = new ServedPool(pool, { owner, mode, schedule, reopen, die, log: monitoring.log });
  await new Daemon(served, owner, monitoring, { ...options, poolDir, dir, settings }).run();
}

/**
 * Whether the owner's mount still exists. If not, its daemon is about to exit and is worth waiting
 * for.
 */
function isStillMounted({ mount }: Owner, poolDir: string): boolean {
  return mount !== null && mountAt(mount.dir)?.source === poolDir;
}
