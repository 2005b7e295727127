import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { MendfsCommand } from '../../dist/cli/command.js';
import { buildProgram } from '../../dist/cli/program.js';
import { renderManual } from '../../dist/cli/system/manual.js';
import { mendfsOk, scratchDir } from '../support/cli.js';
import { needs, run } from '../support/mount.js';

const leaves = (command) =>
  command.subcommands.length > 0 ? command.subcommands.flatMap(leaves) : [command];

async function typeset(t, roff) {
  const env = { MANWIDTH: '500', LC_ALL: 'C.UTF-8' };
  const { stdout, stderr } = await run({ input: roff, env })`man --warnings=w -l -`;
  t.equal(stderr, '', 'roff has no complaint');
  return stdout;
}

t.test(
  'the man page has every command, flag and example',
  needs({ programs: ['man'] }),
  async (t) => {
    const text = await typeset(t, (await mendfsOk(['system', 'manual'])).stdout);
    const wanted = leaves(buildProgram()).flatMap(({ fullName, options, examples }) => [
      fullName,
      ...options.filter(({ hidden }) => !hidden).map(({ flags }) => flags),
      ...examples.map(({ line }) => line),
    ]);
    t.ok(wanted.includes('--rebuild-after <TIME>'));
    t.strictSame(
      wanted.filter((words) => !text.includes(words)),
      [],
    );
  },
);

t.test('what roff would obey stays text', needs({ programs: ['man'] }), async (t) => {
  const words = '.SH \\fB \'a\' "b" `c` ~^ --é';
  const command = new MendfsCommand('odd').description(words);
  t.match(await typeset(t, renderManual(buildProgram().addCommand(command))), words);
});

/** Types a line and Tab at a real shell on a terminal, and prints what the line has become. */
const PRESS_TAB = String.raw`
import os, pty, re, sys
shell, setup, *lines = sys.argv[1:]
child, terminal = pty.fork()
if child == 0: os.execvp(shell, [shell, '-f'] if shell == 'zsh' else [shell, '--norc'])
def enter(keys):
    os.write(terminal, keys.encode() + b'\n')
    seen = ''
    while not (found := re.search(r'<<([^%]*?)>>', seen)): seen += os.read(terminal, 4096).decode()
    return found[1]
enter(setup + '; mendfs() { printf "<<%s>>" "$*"; }; mendfs')
for line in lines: print(enter(line + '\t'))
`;

const COMPLETED = {
  unm: 'unmount',
  'disk repl': 'disk replace',
  'mount a b --rebu': 'mount a b --rebuild-after',
  'mount a b --driver fu': 'mount a b --driver fuse-native',
  'mount a b --driver=ke': 'mount a b --driver=kernel',
  'fsck disk --qu': 'fsck disk --quick',
  'system completion z': 'system completion zsh',
  'status my-f': 'status my-file',
  'disk add a b my-f': 'disk add a b my-file',
};

for (const shell of ['bash', 'zsh', 'fish']) {
  t.test(
    `${shell} completes commands, flags, choices and paths`,
    needs({ programs: [shell] }),
    async (t) => {
      const cwd = scratchDir(t);
      await writeFile(join(cwd, 'my-file'), '');
      await writeFile(
        join(cwd, '_mendfs'),
        (await mendfsOk(['system', 'completion', shell])).stdout,
      );
      const inShell = run({ cwd, env: { HOME: cwd, TERM: 'dumb' }, timeout: 30_000, lines: true });
      const typed = Object.keys(COMPLETED).map((line) => `mendfs ${line}`);

      if (shell === 'fish') {
        const script =
          'function mendfs; end; source _mendfs; for line in $argv; complete -C $line; end';
        const { stdout } = await inShell`fish --no-config -c ${script} ${typed}`;
        t.strictSame(
          stdout.map((offer) => offer.split('\t')[0]),
          Object.values(COMPLETED).map((line) => line.split(' ').at(-1)),
        );
      } else {
        const setup =
          shell === 'bash' ? 'source ./_mendfs' : 'fpath+=$PWD; autoload compinit; compinit -u -D';
        const { stdout } = await inShell`python3 -c ${PRESS_TAB} ${shell} ${setup} ${typed}`;
        t.strictSame(
          stdout.map((line) => line.replace(/=$/, '')),
          Object.values(COMPLETED),
        );
      }
    },
  );
}
