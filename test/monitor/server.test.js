import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { hostname } from 'node:os';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { isOurHost, parseAddress } from '../../dist/monitor/address.js';
import { startMonitoring } from '../../dist/monitor/monitoring.js';
import { scratchDir } from '../support/cli.js';
import { readLog, sampleStatus, serveStatus } from '../support/monitoring.js';

async function ask(url, options) {
  const [response] = await once(request(url, { agent: false, ...options }).end(), 'response');
  return { code: response.statusCode, headers: response.headers, body: await text(response) };
}

t.test('addresses', async (t) => {
  t.strictSame(parseAddress('9633'), { host: '127.0.0.1', port: 9633 });
  t.strictSame(parseAddress('nas.lan:80'), { host: 'nas.lan', port: 80 });
  t.strictSame(parseAddress('[::1]:80'), { host: '::1', port: 80 });
  for (const bad of [
    '',
    ':80',
    'nas',
    '65536',
    '-1',
    '::1:80',
    '[1]:80',
    'http://nas:80',
    '80\n',
  ]) {
    t.throws(() => parseAddress(bad), { code: 'bad-address' }, JSON.stringify(bad));
  }
});

t.test('only names of our own are answered', async (t) => {
  for (const host of ['127.0.0.1:1', '[::1]:2', 'LocalHost', 'nas.lan:80']) {
    t.ok(isOurHost(host, 'nas.lan'), host);
  }
  for (const host of [undefined, '', 'localhost.example', '127.0.0.1.example', 'a@localhost']) {
    t.notOk(isOurHost(host, 'nas.lan'), host);
  }
  t.ok(isOurHost(hostname(), '0.0.0.0'));
});

t.test('the server gives the status, and refuses all else', async (t) => {
  const status = sampleStatus();
  const { url } = await serveStatus(t, () => status);
  t.match(url, /^http:\/\/127\.0\.0\.1:\d+\/$/);
  t.strictSame(JSON.parse((await ask(`${url}status.json?fresh`)).body), status);
  t.match((await ask(url)).headers, { 'content-security-policy': /^default-src 'none';/ });
  t.match(await ask(url, { method: 'HEAD' }), { code: 200, body: /^$/ });
  t.equal((await ask(url, { method: 'POST' })).code, 405);
  for (const path of ['/', '/status.json', '/metrics']) {
    t.equal((await ask(url, { path, headers: { host: 'other.example' } })).code, 403);
  }
  for (const path of ['/../../package.json', '//', '/%', '/constructor']) {
    t.equal((await ask(url, { path })).code, 404, path);
  }
});

t.test('a status that fails is a 500 and a line in the log', async (t) => {
  const { url, poolDir } = await serveStatus(t, () => {
    throw new Error('no index');
  });
  t.equal((await ask(`${url}metrics`)).code, 500);
  t.match(readLog(poolDir).at(-1), { level: 'error', message: /no index/ });
});

t.test('a busy port is refused, and is free after a close with a client half way', async (t) => {
  const { url, monitoring } = await serveStatus(t, sampleStatus);
  const options = { poolDir: scratchDir(t), http: new URL(url).host, echo: false };
  await t.rejects(startMonitoring(options), { name: 'MendfsError', code: 'address-busy' });

  const client = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  await once(client, 'connect');
  client.write('GET / HT');
  await monitoring.close();
  const next = await startMonitoring(options);
  t.teardown(() => next.close());
  t.equal((await ask(url)).code, 503, 'nothing is shown before the mount');
});

t.test('metrics', async (t) => {
  const status = sampleStatus();
  Object.assign(status, { state: 'degraded', lastScrub: '2001-09-09T01:46:40.000Z' });
  Object.assign(status.disks[8], { state: 'offline', path: '/a"} 1\nb\\' });
  status.disks[1].errors.checksum = 5;
  status.margin.survives = -1;
  status.work = [{ activity: 'rebuilding', doneBytes: 1, totalBytes: 4, lines: [] }];
  const { url, monitoring } = await serveStatus(t, () => status);
  monitoring.notify({ type: 'disk-lost', level: 'error', message: 'Lost.' });
  const scrape = async () => (await ask(`${url}metrics`)).body.split('\n').filter(Boolean);

  const lines = await scrape();
  for (const line of [
    'mendfs_pool_state{state="healthy"} 0',
    'mendfs_pool_state{state="degraded"} 1',
    'mendfs_margin_disks -1',
    String.raw`mendfs_disk_state{disk="8",path="/a\"} 1\nb\\",state="offline"} 1`,
    'mendfs_disk_errors_total{disk="1",path="/mnt/bay1/pool",kind="checksum"} 5',
    'mendfs_disk_latency_seconds{disk="0",path="/mnt/bay0/pool"} 0.004',
    'mendfs_last_scrub_timestamp_seconds 1000000000',
    'mendfs_work_size_bytes{activity="rebuilding"} 4',
    'mendfs_events_total{type="disk-lost"} 1',
    'mendfs_events_total{type="data-lost"} 0',
    '# TYPE mendfs_commits_total counter',
  ]) {
    t.ok(lines.includes(line), line);
  }
  t.strictSame(
    lines.filter((line) => !/^(# (HELP|TYPE) )?mendfs_/.test(line)),
    [],
  );

  status.disks.pop();
  const later = await scrape();
  t.ok(later.includes('mendfs_commits_total 3'), 'a scrape does not count');
  t.notMatch(later.join('\n'), 'disk="8"', 'a removed disk leaves nothing behind');
});
