import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { ALERT_TYPES } from '../../dist/base/events.js';
import { Alerts } from '../../dist/monitor/alerts.js';
import { startMonitoring } from '../../dist/monitor/monitoring.js';
import { scratchDir } from '../support/cli.js';
import { waitFor } from '../support/mount.js';
import { alertRecorder, readLog } from '../support/monitoring.js';

const event = (type, disk = '/mnt/a') => ({ type, level: 'error', message: 'It happened.', disk });

/** Runs until the test's folder is removed. */
const HANG = 'while [ -e "$0" ]; do sleep 0.2; done';

async function openAlerts(t, then, limits) {
  const recorder = alertRecorder(scratchDir(t), then);
  const logged = [];
  const alerts = await Alerts.open(recorder.program, (_, message) => logged.push(message), limits);
  t.teardown(() => alerts.close());
  return { ...recorder, alerts, logged };
}

t.test('each alert runs the program once, with no shell; notes do not', async (t) => {
  const poolDir = scratchDir(t);
  const { program, heard } = alertRecorder(poolDir, '', "a=b $(touch x); 'c");
  const monitoring = await startMonitoring({ poolDir, onEvent: program, echo: false });
  const disk = '/mnt/$(touch y)\n"';
  const types = ['segment-repaired', ...ALERT_TYPES];
  for (const [count, type] of types.entries()) {
    monitoring.notify(event(type, disk));
    await waitFor(type, () => heard().length >= count);
  }
  await monitoring.close();
  t.strictSame(
    heard().map(({ type }) => type),
    ALERT_TYPES,
  );
  t.match(heard()[0], { ...event('disk-lost', disk), pool: poolDir, time: /^\d{4}-.*Z$/ });
  t.strictSame(
    readLog(poolDir).map(({ type }) => type),
    types,
  );
});

t.test('a program that cannot run is refused at the start', async (t) => {
  const poolDir = scratchDir(t);
  writeFileSync(join(poolDir, 'plain'), '');
  for (const onEvent of ['', 'cat -n', poolDir, join(poolDir, 'plain'), join(poolDir, 'absent')]) {
    await t.rejects(startMonitoring({ poolDir, onEvent, echo: false }), {
      code: 'program-missing',
    });
  }
  await t.resolves(
    startMonitoring({ poolDir, onEvent: 'true', echo: false }),
    'a name is found on PATH',
  );
});

t.test('a failure is logged with the end of what the program said', async (t) => {
  const { alerts, logged, program } = await openAlerts(
    t,
    'seq 99999 >&2; echo no mail >&2; exit 3',
  );
  alerts.send(event('disk-lost'));
  await waitFor('the failure', () => logged[0]);
  t.match(logged[0], /status 3: .*no mail$/s);
  t.ok(logged[0].length < 600);

  rmSync(program);
  alerts.send(event('disk-back'));
  t.match(await waitFor('the second failure', () => logged[1]), /status 127/);
});

t.test('the next alert does not wait for a program that hangs', async (t) => {
  const { alerts, logged, heard } = await openAlerts(t, HANG, { turnMs: 50, closeMs: 0 });
  alerts.send(event('disk-lost'));
  alerts.send(event('disk-back'));
  await waitFor('both alerts', () => heard().length === 2);
  t.strictSame(logged, [], 'both ran at once');
});

t.test('a program that hangs is killed with its children', async (t) => {
  const hang = 'trap "" TERM; sleep 100 & echo $! >> "$0.children"; wait';
  const { alerts, logged, program } = await openAlerts(t, hang, { runMs: 1500, turnMs: 50 });
  alerts.send(event('disk-lost'));
  alerts.send(event('disk-back'));
  await waitFor('both ends', () => logged.length === 2);
  t.match(logged, [/stopped after 1.5 s/, /stopped after 1.5 s/]);
  for (const child of readFileSync(`${program}.children`, 'utf8').trim().split('\n')) {
    const command = `/proc/${child}/exe`;
    await t.resolves(waitFor('the child ends', () => !existsSync(command)));
  }
});

t.test('a flood is bounded, keeps its order, and does not crowd out a lost disk', async (t) => {
  const { alerts, logged, heard } = await openAlerts(t, '', { waiting: 5, turnMs: 60_000 });
  alerts.send(event('scrub-ended', 'running'));
  alerts.send(event('disk-lost'));
  for (let disk = 0; disk < 1000; disk++) alerts.send(event('corruption-found', disk));
  await waitFor('the queue', () => heard().length === 6);
  t.strictSame(
    heard().map(({ disk }) => disk),
    ['running', '/mnt/a', 996, 997, 998, 999],
  );
  t.equal(logged.length, 996);
});

t.test('closing waits only so long, and says what was not sent', async (t) => {
  const { alerts, logged } = await openAlerts(t, 'sleep 100', {
    runMs: 2000,
    running: 1,
    turnMs: 10,
    closeMs: 100,
  });
  alerts.send(event('disk-lost'));
  alerts.send(event('disk-back'));
  await alerts.close();
  t.strictSame(logged, ['An alert was dropped: the alert program is too slow.']);
});

t.test('alerts go on after the process that runs them is killed', async (t) => {
  const runnerOfTimeout = `cut -d " " -f 4 /proc/$PPID/stat > "$0.runner"; ${HANG}`;
  const { alerts, logged, heard, program } = await openAlerts(t, runnerOfTimeout, { closeMs: 0 });
  alerts.send(event('disk-lost'));
  const path = `${program}.runner`;
  process.kill(
    await waitFor('a run', () => existsSync(path) && Number(readFileSync(path))),
    'SIGKILL',
  );
  t.match(await waitFor('the complaint', () => logged[0]), 'lost its runner');
  alerts.send(event('disk-back'));
  t.match(await waitFor('the next alert', () => heard()[1]), { type: 'disk-back' });
});
