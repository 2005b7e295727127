import { setTimeout as delay } from 'node:timers/promises';
import { MendfsError, errorCode } from '../../base/errors.js';
import type { openPool } from '../../pool/open.js';
import type { Pool } from '../../pool/pool.js';
import { Connection } from './client.js';
import type { Owner } from './messages.js';

const RETRY_MS = 50;
/**
 * How long to wait for an owner that answers. This is enough for another `status` to end, or for a
 * daemon to notice a plain umount.
 */
const OWNER_TIMEOUT_MS = 5000;
/** How long to wait for an owner that has no socket, and so is opening or closing the pool. */
const HANDOVER_TIMEOUT_MS = 10 * 60_000;
const NOTICE_AFTER_MS = 2000;

export interface ClaimOptions {
  open: Parameters<typeof openPool>[1];
  /** Whether to connect to this owner of the pool. If not, `claimPool` waits for it to end. */
  accepts(owner: Owner): boolean;
  signal?: AbortSignal;
  /** Called with messages for the user, such as the reason for a long wait. */
  onNotice?: (message: string) => void;
}

/** Opens a pool, or connects to the process that has it open. Waits while it is changing owner. */
export async function claimPool(
  poolDir: string,
  options: ClaimOptions,
): Promise<Pool | Connection> {
  const startMs = performance.now();
  let isWaitExplained = false;
  for (;;) {
    options.signal?.throwIfAborted();
    const waitedMs = performance.now() - startMs;
    const connection = await Connection.open(poolDir);
    if (connection) {
      if (options.accepts(connection.owner)) return connection;
      connection.close();
      if (waitedMs > OWNER_TIMEOUT_MS) throw poolBusy(poolDir, connection.owner);
    } else {
      try {
        const { openPool } = await import('../../pool/open.js');
        return await openPool(poolDir, options.open);
      } catch (error) {
        if (errorCode(error) !== 'pool-busy' || waitedMs > HANDOVER_TIMEOUT_MS) throw error;
        if (waitedMs > NOTICE_AFTER_MS && !isWaitExplained) {
          options.onNotice?.(
            `Waiting for another process to finish opening or closing ${poolDir}.`,
          );
          isWaitExplained = true;
        }
      }
    }
    await delay(RETRY_MS);
  }
}

export function poolBusy(poolDir: string, { pid, command, mount }: Owner): MendfsError {
  return mount
    ? new MendfsError(
        'pool-busy',
        `The pool ${poolDir} is already mounted at ${mount.dir}, by process ${pid}.`,
        `Use it there, or close the programs that use it and run: mendfs unmount ${mount.dir}`,
      )
    : new MendfsError(
        'pool-busy',
        `The pool ${poolDir} is in use by mendfs ${command}, process ${pid}.`,
        `Wait for that to end. To see how far it is, run: mendfs status ${poolDir}`,
      );
}
