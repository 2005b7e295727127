import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type IncomingMessage, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { MendfsError, errorCode, errorMessage } from '../base/errors.js';
import type { PoolStatus } from '../pool/status.js';
import { isOurHost, parseAddress } from './address.js';
import type { History } from './history.js';
import type { Log } from './log.js';
import { renderMetrics } from './metrics.js';
import { renderPage } from './page/page.js';

/** The pool that a server shows. */
export interface MonitoredPool {
  poolDir: string;
  status: () => PoolStatus;
  history: History;
}

export interface Server {
  /** Until this is called, every request gets 503. */
  show(pool: MonitoredPool): void;
  close(): Promise<void>;
}

interface HttpResponse {
  code?: number;
  type: string;
  body: string;
}

const HEADERS = {
  allow: 'GET, HEAD',
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; " +
    "img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

const ROUTES = new Map<string, (pool: MonitoredPool) => HttpResponse | Promise<HttpResponse>>([
  [
    '/',
    ({ poolDir, status, history }) => ({
      type: 'text/html',
      body: renderPage(poolDir, status(), history.recent),
    }),
  ],
  ['/status.json', ({ status }) => ({ type: 'application/json', body: JSON.stringify(status()) })],
  ['/metrics', metrics],
  ['/page.css', asset('page.css', 'text/css')],
  ['/page.js', asset('page.js', 'text/javascript')],
  ['/icon.svg', asset('icon.svg', 'image/svg+xml')],
]);

export async function listen(address: string, log: Log): Promise<Server> {
  const { host, port } = parseAddress(address);
  let pool: MonitoredPool | undefined;

  const server = createServer({ headersTimeout: 10_000, requestTimeout: 10_000 });
  // Clients must not be able to use up the descriptors that the disks need.
  server.maxConnections = 64;
  server.setTimeout(30_000).on('request', (request, response) => {
    void handleRequest(request, host, pool)
      .catch((error: unknown) => {
        log('error', `An HTTP request failed: ${errorMessage(error)}`, { error });
        return errorResponse(500, 'The pool cannot tell its status. See its log.');
      })
      .then(({ code = 200, type, body }) => {
        response.writeHead(code, { ...HEADERS, 'content-type': `${type}; charset=utf-8` });
        response.end(body);
      });
  });

  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw cannotListen(address, error);
  });
  server.on('error', (error) => log('warning', `The HTTP server failed: ${error.message}`));

  return {
    show(shown) {
      pool = shown;
      const bound = server.address() as AddressInfo;
      const url = `http://${host.includes(':') ? `[${host}]` : host}:${bound.port}/`;
      log('info', `The status page is at ${url}`, { url });
    },
    close: () => new Promise((resolve) => server.close(() => resolve()).closeAllConnections()),
  };
}

async function handleRequest(
  request: IncomingMessage,
  host: string,
  pool?: MonitoredPool,
): Promise<HttpResponse> {
  if (!isOurHost(request.headers.host, host)) {
    return errorResponse(
      403,
      'Unknown host. Use an IP address, or the name that --http was given.',
    );
  }
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return errorResponse(405, 'Nothing can be changed here.');
  }
  const route = ROUTES.get((request.url ?? '').replace(/\?.*/, ''));
  if (!route) return errorResponse(404, 'Not found. Try /, /status.json or /metrics.');
  return pool ? route(pool) : errorResponse(503, 'The pool is being mounted.');
}

async function metrics({ status, history }: MonitoredPool): Promise<HttpResponse> {
  return { type: 'text/plain; version=0.0.4', body: await renderMetrics(status(), history) };
}

/**
 * Reads a static file at startup, so that an upgrade under a running daemon cannot mix versions.
 */
function asset(name: string, type: string): () => HttpResponse {
  const body = readFileSync(new URL(`../../share/page/${name}`, import.meta.url), 'utf8');
  return () => ({ type, body });
}

function errorResponse(code: number, reason: string): HttpResponse {
  return { code, type: 'text/plain', body: `${reason}\n` };
}

function cannotListen(address: string, error: unknown): MendfsError {
  return errorCode(error) === 'EADDRINUSE'
    ? new MendfsError(
        'address-busy',
        `Another program already listens on ${address}.`,
        'Give --http another port. To see what holds this one: ss -ltnp',
      )
    : new MendfsError(
        'bad-address',
        `HTTP cannot be served on ${address}: ${errorMessage(error)}`,
        'Give --http an address of this machine and a port above 1023, such as 127.0.0.1:9633.',
      );
}
