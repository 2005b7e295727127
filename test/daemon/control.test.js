import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, mkdirSync, statSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { MendfsError } from '../../dist/base/errors.js';
import { Connection } from '../../dist/daemon/control/client.js';
import { encodeMessage, readMessages } from '../../dist/daemon/control/framing.js';
import { MAX_REQUEST_BYTES, requestSchema } from '../../dist/daemon/control/messages.js';
import { serveControl } from '../../dist/daemon/control/server.js';
import { scratchDir } from '../support/cli.js';
import { checkProperty, fc } from '../support/property.js';

const OWNER = { pid: 1234, command: 'mount', mount: null };

async function serve(t, handle, dir = scratchDir(t)) {
  const server = await serveControl(dir, OWNER, handle);
  t.teardown(() => server.close());
  return dir;
}

const ask = async (dir, request, job) => (await Connection.open(dir)).ask(request, job);

async function sendRaw(dir, bytes) {
  const socket = connect(join(dir, 'control.sock')).on('error', () => {});
  socket.end(bytes);
  const lines = (await text(socket)).trim().split('\n');
  return lines.map((line) => JSON.parse(line)).slice(1);
}

t.test('a request gets its progress, events and result, under any length of path', async (t) => {
  const dir = join(scratchDir(t), 'd'.repeat(200));
  mkdirSync(dir);
  t.equal(await Connection.open(dir), undefined, 'nobody is there yet');
  const progress = { activity: 'checking', doneBytes: 1, totalBytes: 2 };
  const event = { type: 'segment-repaired', level: 'info', message: 'two\nlines' };
  const umask = process.umask(0);
  const server = await serveControl(dir, OWNER, async (request, job) => {
    job.onProgress(progress);
    job.onEvent(event);
    return { echo: request };
  });
  process.umask(umask);
  t.equal(statSync(join(dir, 'control.sock')).mode & 0o777, 0o600);

  const heard = [];
  const job = { onProgress: (news) => heard.push(news), onEvent: (news) => heard.push(news) };
  const connection = await Connection.open(dir);
  t.strictSame(connection.owner, OWNER);
  t.strictSame(await connection.ask({ command: 'compact' }, job), { echo: { command: 'compact' } });
  t.strictSame(heard, [progress, event]);
  server.close();
  t.notOk(existsSync(join(dir, 'control.sock')));
});

t.test('a failure keeps its code and its cure', async (t) => {
  const dir = await serve(t, () => Promise.reject(new MendfsError('no-room', 'Cause.', 'Cure.')));
  const error = await ask(dir, { command: 'status' }).catch((error) => error);
  t.ok(error instanceof MendfsError);
  t.match(error, { code: 'no-room', message: 'Cause.', cure: 'Cure.' });
});

t.test('a client that cancels, or goes, stops its job', async (t) => {
  let stopped;
  const dir = await serve(t, async (_, job) => {
    stopped = once(job.signal, 'abort');
    job.onProgress({ activity: 'waiting', doneBytes: 0, totalBytes: 1 });
    await stopped;
    return 'stopped cleanly';
  });
  const cancel = new AbortController();
  const job = { signal: cancel.signal, onProgress: () => cancel.abort() };
  t.equal(await ask(dir, { command: 'compact' }, job), 'stopped cleanly');

  const connection = await Connection.open(dir);
  await t.rejects(
    connection.ask({ command: 'compact' }, { onProgress: () => connection.close() }),
    {
      code: 'owner-left',
    },
  );
  await t.resolves(stopped);
});

t.test('another version is named, not misread', async (t) => {
  const dir = scratchDir(t);
  const greeting = encodeMessage({ type: 'greeting', version: 999, owner: OWNER });
  const server = createServer((socket) => socket.end(greeting)).listen(join(dir, 'control.sock'));
  t.teardown(() => server.close());
  await t.rejects(Connection.open(dir), { code: 'other-version' });
});

t.test('damaged requests are refused, and the server goes on', async (t) => {
  const handled = [];
  const dir = await serve(t, async (request) => handled.push(request));
  const nearMiss = fc.record(
    {
      command: fc.constantFrom('fsck', 'disk add', 'disk remove', 'extract', '__proto__', 7),
      path: fc.constantFrom('relative', '/nul\0', `/${'a'.repeat(5000)}`, null),
      disks: fc.jsonValue(),
      repair: fc.jsonValue(),
    },
    { requiredKeys: ['command', 'path'] },
  );
  const damaged = fc.oneof(
    fc.uint8Array(),
    fc.json(),
    nearMiss.map((request) => JSON.stringify(request)),
    fc.constant('['.repeat(100_000)),
  );
  const isRefused = async (bytes) => {
    const replies = await sendRaw(dir, Buffer.concat([Buffer.from(bytes), Buffer.from('\n')]));
    assert.equal(replies.length, 1);
    assert.equal(replies[0].failure.code, 'bad-message');
  };
  await checkProperty(t, 'each is refused', fc.asyncProperty(damaged, isRefused), { numRuns: 300 });
  t.strictSame(await sendRaw(dir, '{"command":"sta'), [], 'half a request is dropped');
  t.strictSame(handled, []);
  t.equal(await ask(dir, { command: 'status' }), 1);
});

t.test('messages are the same however they are split, and are bounded', async (t) => {
  const collect = async (chunks) => {
    const messages = [];
    for await (const one of readMessages(chunks, requestSchema, MAX_REQUEST_BYTES)) {
      messages.push(one);
    }
    return messages;
  };
  const request = fc.string({ unit: 'grapheme' }).map((shape) => ({ command: 'reshape', shape }));
  const survivesCuts = async (requests, cuts) => {
    const bytes = Buffer.from(requests.map(encodeMessage).join(''));
    const ends = [
      ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b),
      bytes.length,
    ];
    const chunks = ends.map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end));
    assert.deepEqual(await collect(chunks), requests);
  };
  await checkProperty(
    t,
    'cuts',
    fc.asyncProperty(fc.array(request), fc.array(fc.nat()), survivesCuts),
  );

  function* endless() {
    for (;;) yield Buffer.alloc(65_536, ' ');
  }
  await t.rejects(collect(endless()), { code: 'bad-message', message: /longer than/ });
});
