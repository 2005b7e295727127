import { execaNode } from 'execa';
import t from 'tap';
import { MUTATIONS } from './mutations.js';

const script = new URL('../../scripts/simulate.js', import.meta.url);
const hook = new URL('mutations.js', import.meta.url).href;

t.setTimeout(600_000);

for (const [name, { story }] of Object.entries(MUTATIONS)) {
  t.test(`the simulator fails when ${name}`, { timeout: 200_000 }, async (t) => {
    const register = `import { register } from 'node:module'; register(${JSON.stringify(hook)}, { data: ${JSON.stringify(name)} });`;
    const { exitCode, stderr } = await execaNode(
      script,
      ['--story', story, '--cuts', '3000', '--every', '7'],
      {
        nodeOptions: ['--import', `data:text/javascript,${encodeURIComponent(register)}`],
        reject: false,
      },
    );
    t.equal(exitCode, 1);
    t.match(stderr, /replay with: /);
    t.notMatch(
      stderr,
      /is not defined|is not a function|Cannot read prop/,
      'and not by a slip in the mutation',
    );
    t.comment(stderr.split('\n')[0].slice(0, 160));
  });
}
