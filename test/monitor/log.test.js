import * as fs from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import t from 'tap';
import { logPath, openLog } from '../../dist/monitor/log.js';
import { COMMAND_ENV, scratchDir } from '../support/cli.js';
import { readJsonLines, readLog } from '../support/monitoring.js';

const HOSTILE = 'a\nb\x1b[2J\x9b\u202e"\\';
const OBEYED = /[\p{Cc}\p{Bidi_Control}]/u;

t.test('an entry is one line of JSON that only the owner can read', async (t) => {
  const dir = scratchDir(t);
  openLog(dir, false)('warning', HOSTILE, { disk: HOSTILE, inode: 7n, level: 'other' });
  const [{ time, ...entry }] = readLog(dir);
  t.strictSame(entry, { level: 'warning', message: HOSTILE, disk: HOSTILE, inode: '7' });
  t.ok(Math.abs(Date.parse(time) - Date.now()) < 60_000);
  t.notMatch(fs.readFileSync(logPath(dir), 'utf8').trimEnd(), OBEYED);
  t.equal(fs.statSync(logPath(dir)).mode & 0o777, 0o600);
});

t.test('the log keeps the newest lines, in two bounded files', async (t) => {
  const dir = scratchDir(t);
  const log = openLog(dir, false, 2000);
  for (let line = 0; line < 500; line++) log('info', 'a line', { line });
  const names = fs.readdirSync(dir);
  t.strictSame(names, ['mendfs.log', 'mendfs.log.1']);
  for (const name of names) t.ok(fs.statSync(join(dir, name)).size < 2100);
  const kept = [...readJsonLines(`${logPath(dir)}.1`), ...readLog(dir)].map(({ line }) => line);
  t.strictSame(kept, [...Array(500).keys()].slice(-kept.length));
});

t.test('a huge entry is truncated, and is still JSON', async (t) => {
  const dir = scratchDir(t);
  openLog(dir, false)('info', 'x'.repeat(1e6), { more: 'y'.repeat(1e6) });
  t.match(readLog(dir), [{ truncated: true }]);
  t.ok(fs.statSync(logPath(dir)).size < 5000);
});

t.test('a deleted pool directory is not made again, and lost lines are counted', async (t) => {
  const dir = join(scratchDir(t), 'pool');
  const log = openLog(dir, false);
  log('info', 'one');
  log('info', 'two');
  t.notOk(fs.existsSync(dir));
  fs.mkdirSync(dir);
  log('info', 'three');
  log('info', 'four');
  t.strictSame(
    readLog(dir).map(({ linesLost }) => linesLost),
    [2, undefined],
  );
});

t.test('half a line does not spoil the next', async (t) => {
  const dir = scratchDir(t);
  fs.writeFileSync(logPath(dir), '{"time":"20');
  openLog(dir, false)('info', 'whole');
  t.match(JSON.parse(fs.readFileSync(logPath(dir), 'utf8').split('\n')[1]), { message: 'whole' });
});

t.test('a link in the place of the log is not followed', async (t) => {
  const dir = scratchDir(t);
  fs.symlinkSync(join(dir, 'elsewhere'), logPath(dir));
  openLog(dir, false)('info', 'a line');
  t.notOk(fs.existsSync(join(dir, 'elsewhere')));
});

t.test('the echo is safe for a terminal', async (t) => {
  const module = new URL('../../dist/monitor/log.js', import.meta.url).href;
  const script =
    'import(process.argv[1]).then((m) => m.openLog(process.argv[2], true)("error", process.argv[3]))';
  const args = ['-e', script, module, scratchDir(t), HOSTILE];
  const { stderr } = await execa(process.execPath, args, { env: COMMAND_ENV });
  t.match(stderr, /Z error: a\\u000ab/);
  t.notMatch(stderr, OBEYED);
});
