import { resolve } from 'node:path';
import { ALERT_TYPES, type Notify } from '../base/events.js';
import type { PoolStatus } from '../pool/status.js';
import { Alerts } from './alerts.js';
import { History } from './history.js';
import { type Log, openLog } from './log.js';
import { reportReady } from './readiness.js';
import type { Server } from './server.js';

export interface MonitoringOptions {
  poolDir: string;
  /** The program to run for each alert. */
  onEvent?: string;
  /** Where to serve the page and the metrics: `HOST:PORT`, or a port on loopback. */
  http?: string;
  /** Also log to standard error. */
  echo: boolean;
}

/** The log, the alerts and the HTTP server, through which a mounted pool reports its health. */
export interface Monitoring {
  /** Logs an event, and queues an alert if its type calls for one. It never throws or waits. */
  notify: Notify;
  /** Writes a line to the pool's log. It never throws. */
  log: Log;
  /** Call once the mount is usable: the HTTP server begins to answer, and systemd is told. */
  serve(status: () => PoolStatus): Promise<void>;
  close(): Promise<void>;
}

/** Call before mounting: a bad setting is refused here, with a MendfsError. */
export async function startMonitoring({
  poolDir,
  onEvent,
  http,
  echo,
}: MonitoringOptions): Promise<Monitoring> {
  const pool = resolve(poolDir);
  const log = openLog(pool, echo);
  const history = new History();
  const alerts = onEvent === undefined ? undefined : await Alerts.open(onEvent, log);
  let server: Server | undefined;
  try {
    if (http !== undefined) server = await (await import('./server.js')).listen(http, log);
  } catch (error) {
    await alerts?.close();
    throw error;
  }

  return {
    log,
    notify(event) {
      const { level, message, ...fields } = event;
      const time = new Date().toISOString();
      log(level, message, fields);
      history.add({ time, ...event });
      if (ALERT_TYPES.some((type) => type === event.type)) alerts?.send({ time, pool, ...event });
    },
    async serve(status) {
      server?.show({ poolDir: pool, status, history });
      await reportReady(log);
    },
    async close() {
      await Promise.all([server?.close(), alerts?.close()]);
    },
  };
}
