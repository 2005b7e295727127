import { once } from 'node:events';
import { chmodSync, rmSync } from 'node:fs';
import { type Socket, createServer } from 'node:net';
import type { Notify } from '../../base/events.js';
import type { Job } from '../../base/job.js';
import { socketAddress } from './address.js';
import { encodeMessage, readMessages } from './framing.js';
import {
  MAX_REQUEST_BYTES,
  type Owner,
  PROTOCOL_VERSION,
  type ControlReply,
  type ControlRequest,
  requestSchema,
  toFailure,
} from './messages.js';

const MAX_CLIENTS = 256;
const PROGRESS_EVERY_MS = 100;
/** Progress and events are dropped while this many bytes are waiting to be sent to the client. */
const MAX_UNSENT_BYTES = 16 * 1024 * 1024;

/** A job that also reports its repairs. */
export interface ReportingJob extends Job {
  onEvent?: Notify;
}

export type ControlHandler = (request: ControlRequest, job: ReportingJob) => Promise<unknown>;

export interface ControlServer {
  /**
   * Removes the socket. Call it before giving up the pool's lock, or it might remove the next
   * owner's. Requests under way are still answered, but no client keeps the process alive.
   */
  close(): void;
}

/** Listens on a pool's control socket. The caller holds the pool's lock. */
export async function serveControl(
  poolDir: string,
  owner: Owner,
  handle: ControlHandler,
): Promise<ControlServer> {
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    void serveClient(socket, owner, handle);
  });
  server.maxConnections = MAX_CLIENTS;

  const address = socketAddress(poolDir);
  try {
    rmSync(address.path, { force: true });
    // `listen` binds before it returns, so the socket is never accessible to other users.
    const umask = process.umask(0o077);
    server.listen(address.path);
    process.umask(umask);
    await once(server, 'listening');
    chmodSync(address.path, 0o600);
  } catch (error) {
    server.close();
    address.release();
    throw error;
  }
  // Errors in accepting a client are ignored, because the client gets an error of its own.
  server.on('error', () => {});

  return {
    close() {
      server.close();
      address.release();
    },
  };
}

async function serveClient(socket: Socket, owner: Owner, handle: ControlHandler): Promise<void> {
  const cancel = new AbortController();
  const send = (reply: ControlReply) => socket.writable && socket.write(encodeMessage(reply));
  const report = (reply: ControlReply) => socket.writableLength < MAX_UNSENT_BYTES && send(reply);
  socket.unref().on('error', () => cancel.abort());
  send({ type: 'greeting', version: PROTOCOL_VERSION, owner });

  const chunks = socket.iterator({ destroyOnReturn: false });
  const requests = readMessages(chunks, requestSchema, MAX_REQUEST_BYTES);
  try {
    const { value: request } = await requests.next();
    if (request === undefined) return;
    // Anything that follows the request cancels it. Usually that is the client closing its side.
    const stop = () => cancel.abort();
    requests.next().then(stop, stop);

    let progressDueMs = 0;
    const result = await handle(request, {
      signal: cancel.signal,
      onEvent: (event) => report({ type: 'event', event }),
      onProgress(progress) {
        if (performance.now() < progressDueMs) return;
        progressDueMs = performance.now() + PROGRESS_EVERY_MS;
        report({ type: 'progress', progress });
      },
    });
    send({ type: 'result', result: result ?? null });
  } catch (error) {
    send({ type: 'failure', failure: toFailure(error) });
  } finally {
    socket.destroySoon();
  }
}
