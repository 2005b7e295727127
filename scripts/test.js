// Runs the linter and the tests, and ends with one line of counts. Arguments go to tap.
// The type checker has run already: it is the compiler, and setup.js stops if it complains.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';

const TAP_OUTPUT = '.tap/output.tap';

const passes = (program, ...args) => spawnSync(program, args, { stdio: 'inherit' }).status === 0;

const linted = passes('npm', 'run', '--silent', 'lint');

mkdirSync('.tap', { recursive: true });
writeFileSync(TAP_OUTPUT, '');
const tested = passes('tap', 'run', `--output-file=${TAP_OUTPUT}`, ...process.argv.slice(2));

const totals =
  readFileSync(TAP_OUTPUT, 'utf8')
    .match(/^# \{ total: .*/gm)
    ?.at(-1) ?? '';
const total = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(totals)?.[1] ?? 0);
const passed = total('pass') + Number(linted);
const failed = Math.max(total('fail'), Number(!tested)) + Number(!linted);

if (!linted) console.log('The linter found faults: see the top of this output.');
if (total('skip') > 0) console.log(`${total('skip')} skipped`);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed === 0 ? 0 : 1;
