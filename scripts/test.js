// Runs the linter and the tests, and ends with one line of counts. Arguments go to tap,
// but for --no-lint.
// The type checker has run already: it is the compiler, and setup.js stops if it complains.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const tapArgs = process.argv.slice(2).filter((arg) => arg !== '--no-lint');
const lints = !process.argv.includes('--no-lint');
const lintFailed =
  lints && spawnSync('npm', ['run', '--silent', 'lint'], { stdio: 'inherit' }).status !== 0;

const tap = spawn('tap', ['run', '--reporter=tap', ...tapArgs], {
  stdio: ['ignore', 'pipe', 'inherit'],
});
const ended = once(tap, 'close');

// One line for each file, and all the output of a file that fails.
let details = [];
let totals = '';
for await (const line of createInterface(tap.stdout)) {
  if (line.startsWith('# Subtest')) details = [];
  if (line.startsWith('# { total')) totals = line;
  if (line.startsWith('not ok')) console.log(details.join('\n'));
  if (/^(ok|not ok|Bail out| {2}\S)/.test(line)) console.log(line);
  else details.push(line);
}
const [exitCode] = await ended;

const total = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(totals)?.[1] ?? 0);
const passed = total('pass') + Number(lints && !lintFailed);
const failed = Math.max(total('fail'), Number(exitCode !== 0)) + Number(lintFailed);

if (lintFailed) console.log('The linter found faults: see the top of this output.');
if (total('skip') > 0) console.log(`${total('skip')} skipped`);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed === 0 ? 0 : 1;
