import { readFileSync } from 'node:fs';
import { execa } from 'execa';
import t from 'tap';
import { COMMAND_ENV, mendfsOk } from '../support/cli.js';

const root = new URL('../../', import.meta.url);
const page = readFileSync(new URL('docs/code.md', root), 'utf8');

t.test('the library example runs', async (t) => {
  const [, input] = page.match(/```js\n(.*?)```/s);
  const run = execa({ cwd: root, env: COMMAND_ENV, input });
  t.equal((await run(process.execPath, ['--input-type=module'])).stdout, 'mend');
});

t.test('the plan shown is the plan printed', async (t) => {
  const [, command, shown] = page.match(/```\n\$ mendfs (.*?)\n(.*?)```/s);
  t.match((await mendfsOk(command.split(' '))).stdout, shown);
});
