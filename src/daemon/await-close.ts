/**
 * Unmounts a pool from outside its daemon, and waits for the daemon to release the disks, which the
 * kernel does not do. The daemon may be of an older version than this process, so this file relies
 * only on its greeting and its lock.
 */
import { closeSync, openSync, readFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { withTimeout, systemClock } from '../base/clock.js';
import { errorCode, unlessItFails } from '../base/errors.js';
import { tryLock } from '../base/system.js';
import { Connection } from './control/client.js';
import { commitFailed } from './commit-failed.js';
import { type MountInfo, mountsOfDevice } from './mount-table.js';

const POLL_MS = 25;
/** A daemon that still greets this many polls after the unmount is taken to be still serving. */
const GREETINGS_WHILE_SERVING = 40;
/** How long a lazy or forced unmount, which must not hang, waits for the daemon's greeting. */
const SHORT_GREETING_TIMEOUT_MS = 5000;
/** How long to wait for the lock of a daemon that has no control socket. */
const LOCK_TIMEOUT_MS = 30_000;
/**
 * How long to wait for the daemon to exit after it has closed its pool. A process with a call stuck
 * on a hung disk never exits.
 */
const EXIT_TIMEOUT_MS = 10_000;

export type UnmountOutcome =
  /** The pool is closed and its disks are free. */
  | 'closed'
  /** The mount table still shows the pool, as it does after one of several bind mounts has gone. */
  | 'mounted'
  /** The daemon still serves open files, or a mount in another namespace. */
  | 'in use'
  /** The daemon does not answer, so nothing is known of the pool. */
  | 'silent';

/**
 * @param unmount takes the mount out of the mount table, or throws
 * @param hurried do not commit first, nor wait long for a daemon that does not answer
 */
export async function unmountAndAwaitClose(
  mount: MountInfo,
  unmount: () => Promise<void>,
  { hurried }: { hurried: boolean },
): Promise<UnmountOutcome> {
  const poolDir = mount.source;
  const connect = () =>
    Connection.open(poolDir, {
      anyVersion: true,
      greetingTimeoutMs: hurried ? SHORT_GREETING_TIMEOUT_MS : null,
    });
  const daemon = await connect().catch((error: unknown) => errorCode(error));
  if (daemon === 'owner-silent') return unmount().then(() => 'silent');

  if (!(daemon instanceof Connection)) {
    if (!hurried) await syncThroughMount(mount.dir);
    await unmount();
    if (mountsOfDevice(mount.device).length > 0) return 'mounted';
    return (await pollUntil(() => isUnlocked(poolDir), LOCK_TIMEOUT_MS)) ? 'closed' : 'in use';
  }

  let reporter: Connection | undefined;
  try {
    if (!hurried) await commit(await connect(), mount.dir);
    reporter = await connect();
    const closeFailure = reporter?.ask({ command: 'await close' }).then(
      () => undefined,
      (error: unknown) => error,
    );
    await unmount();
    if (mountsOfDevice(mount.device).length > 0) return 'mounted';
    // If the pool's owner is not a daemon but another command, the mount was already dead.
    if (!daemon.owner.mount) return 'closed';
    if (await keepsServing(connect, daemon.owner.pid)) return 'in use';
    await awaitExit(poolDir, daemon);
    const failure = await closeFailure;
    if (errorCode(failure) === 'commit-failed') throw failure;
    return 'closed';
  } finally {
    reporter?.close();
    daemon.close();
  }
}

/**
 * Resolves once a daemon that is closing its pool has done so, and has ended.
 * @param daemon a connection that carries no request, and so stays open until the process ends
 */
export async function awaitExit(poolDir: string, daemon: Connection): Promise<void> {
  let hasHungUp = false;
  const hungUp = daemon.untilClosed().then(() => (hasHungUp = true));
  // Another command may take the lock as soon as the daemon has given it up.
  await pollUntil(() => hasHungUp || isUnlocked(poolDir), Infinity);
  if (await withTimeout(systemClock, EXIT_TIMEOUT_MS, hungUp, false)) {
    await pollUntil(() => !isRunning(daemon.owner.pid), EXIT_TIMEOUT_MS);
  }
}

async function commit(daemon: Connection | undefined, dir: string): Promise<void> {
  try {
    await daemon?.ask({ command: 'commit' });
  } catch (error) {
    if (errorCode(error) === 'commit-failed') throw error;
    await syncThroughMount(dir);
  }
}

/**
 * Commits by an fsync of the mount's root. Does nothing if that cannot be opened, as on another
 * user's mount.
 */
async function syncThroughMount(dir: string): Promise<void> {
  const root = await open(dir).catch(() => undefined);
  try {
    await root?.sync();
  } catch (error) {
    throw commitFailed(error);
  } finally {
    await root?.close();
  }
}

/**
 * Whether the daemon goes on greeting. It removes its socket as soon as the kernel drops its mount.
 */
async function keepsServing(
  connect: () => Promise<Connection | undefined>,
  pid: number,
): Promise<boolean> {
  for (let greetings = 0; greetings < GREETINGS_WHILE_SERVING; greetings++) {
    const connection = await connect();
    connection?.close();
    if (connection?.owner.pid !== pid) return false;
    await delay(POLL_MS);
  }
  return true;
}

/** A pool directory that cannot be opened counts as unlocked, since nothing can be learnt of it. */
function isUnlocked(poolDir: string): boolean {
  const fd = unlessItFails(() => openSync(poolDir, 'r'));
  if (fd === undefined) return true;
  try {
    return tryLock(fd);
  } finally {
    closeSync(fd);
  }
}

/**
 * A process counts as ended once it is a zombie with no other thread, since its files are then
 * closed.
 */
function isRunning(pid: number): boolean {
  const status = unlessItFails(() => readFileSync(`/proc/${pid}/status`, 'utf8'));
  return status !== undefined && !/^State:\s+Z.*^Threads:\s+1$/ms.test(status);
}

/** Returns whether the condition came true in time. */
async function pollUntil(condition: () => boolean, timeoutMs: number): Promise<boolean> {
  for (const endMs = performance.now() + timeoutMs; !condition(); await delay(POLL_MS)) {
    if (performance.now() > endMs) return false;
  }
  return true;
}
