import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import t from 'tap';
import { buildProgram } from '../../dist/cli/program.js';
import { COMMAND_ENV, LAUNCHER, mendfs, mendfsJson, mendfsOk, scratchDir } from '../support/cli.js';
import { needs } from '../support/mount.js';

/** An error message must give a cause and a cure, and no stack trace. */
const CAUSE_AND_CURE = /(^|\n)(mendfs|error): .+\n.+$/;

function folders(cwd, ...names) {
  for (const name of names) mkdirSync(join(cwd, name), { recursive: true });
  return names;
}

t.test('every command has an example, and the manual has every flag', async (t) => {
  const manual = readFileSync(new URL('../../docs/commands.md', import.meta.url), 'utf8');
  const everyCommand = (command) => [command, ...command.subcommands.flatMap(everyCommand)];
  const commands = buildProgram().subcommands.flatMap(everyCommand);
  t.strictSame(
    commands.filter(({ examples }) => examples.length === 0),
    [],
  );
  // The subcommands of `system` have a page of their own.
  const words = commands
    .filter(({ parent }) => parent.name() !== 'system')
    .flatMap(({ fullName, options }) => [
      fullName,
      ...options.map(({ long, short }) => long ?? short),
    ]);
  t.strictSame(
    words.filter((word) => !manual.includes(word)),
    [],
  );
  t.match(await mendfs(['disk', 'add', '--help']), { exitCode: 0, stdout: /Examples:\n {2}# / });
});

t.test('init', async (t) => {
  const cwd = scratchDir(t);
  const shapeOf = async (pool) => (await mendfsJson(['status', pool], { cwd })).json.code;
  t.match(await mendfs(['init', 'plain'], { cwd }), {
    exitCode: 0,
    stdout: /3x3 on 9 disks.*any 3 disks.*2\.25x.*share one device.*stand in for disks/s,
  });
  t.strictSame(await shapeOf('plain'), { shape: '3x3', n: 9, k: 4, t: 3 });

  await mendfsOk(['init', 'paper', '-r', '1', '-m', '3'], { cwd });
  t.match(await shapeOf('paper'), { shape: '2x2x2', t: 7 });

  const disks = folders(cwd, 'a', 'b', 'c', 'd', 'e');
  folders(cwd, 'a/lost+found');
  await mendfsOk(['init', 'picked', ...disks], { cwd });
  t.match(await shapeOf('picked'), { shape: '5', t: 1 });
});

t.test('each mistake gets its cause, its cure and its exit code', async (t) => {
  const cwd = scratchDir(t);
  folders(cwd, 'a', 'b', 'b/nested', 'used', 'empty');
  symlinkSync('a', join(cwd, 'link'));
  writeFileSync(join(cwd, 'used/photo'), '');
  await mendfsOk(['init', 'pool'], { cwd });

  const mistakes = [
    ['status pool/disks/0', 8, /it is a disk\.\nGive the pool directory/],
    ['disk remove pool 3', 1, /disk 3 is \S+pool\/disks\/3$/],
    ['extract pool used/photo', 1, /it is not a folder\./],
    ['init new --code 3x1', 1, /at least 2/],
    ['init new --code 100x100x100', 1, /256/],
    ['init new -r 200 -m 200', 1, /256/],
    ['init new -m 99999999999', 2, /256/],
    ['init new --code 3x3 -r 2', 2, /cannot be used with/],
    ['init new a empty --code 3x3', 1, /9 disks/],
    ['init new a link', 1, /same|twice/],
    ['init new b b/nested', 1, /inside|nest/],
    ['init new a used', 1, /used/],
    ['init pool', 1, /already/],
    ['status missing', 8, /missing/],
    ['status', 8, /POOL/],
    ['fsck empty', 8, /empty/],
    ['fsck pool --mend', 16, /--mend/],
    ['mount missing mnt', 1, /missing/],
    ['mount pool mnt -o wrong', 2, /wrong/],
    ['mount pool mnt --rebuild-after soon', 1, /soon/],
    ['unmount empty', 1, /No pool is mounted/],
    ['disk add pool', 2, /No disk/],
    ['disk remove pool empty', 1, /empty/],
    ['disk remove pool pool/disks/0', 1, /9/],
    ['reshape pool --code 4x4', 1, /16/],
    ['recover new empty', 1, /empty|label/],
    ['status \x1b[2J\n', 8, /\\x1b\[2J\\n/],
  ];
  for (const [line, exitCode, cause] of mistakes) {
    const result = await mendfs(line.split(' '), { cwd });
    t.match(result, { exitCode, stdout: /^$/, stderr: cause }, JSON.stringify(line));
    t.match(result.stderr, CAUSE_AND_CURE);
  }
  t.notOk(existsSync(join(cwd, 'new')), 'a refused init leaves nothing');
  t.match(await mendfs(['init', ''], { cwd }), { exitCode: 2, stderr: /cannot be empty/ });
});

t.test(
  "root may read another user's pool, but not write to it",
  needs({ root: true }),
  async (t) => {
    const pool = join(scratchDir(t), 'pool');
    await mendfsOk(['init', pool]);
    await execa`chown -R 65534 ${pool}`;
    t.match(await mendfs(['fsck', pool]), { exitCode: 0, stderr: /^$/ });
    t.match(await mendfs(['compact', pool]), { exitCode: 1, stderr: /65534/ });
  },
);

t.test('output suits where it goes', async (t) => {
  const cwd = scratchDir(t);
  await mendfsOk(['init', 'pool'], { cwd });
  const shell = (line, env) =>
    execa('bash', ['-c', line], {
      cwd,
      reject: false,
      env: {
        ...COMMAND_ENV,
        NODE: process.execPath,
        LAUNCHER,
        TERM: 'xterm',
        NO_COLOR: '',
        ...env,
      },
    });
  const onTerminal = `script -qec '"$NODE" "$LAUNCHER" status pool' /dev/null`;
  const COLOUR = '\x1b[32m';
  t.ok((await shell(onTerminal)).stdout.includes(COLOUR));
  t.notOk((await shell(onTerminal, { NO_COLOR: '1' })).stdout.includes(COLOUR));

  const piped = await mendfs(['status', 'pool'], { cwd });
  t.match(piped.stdout, '│ 3 online │ 4 online │ 5 online │');
  t.notOk(piped.stdout.includes('\x1b'));
  t.match(await shell('set -o pipefail; "$NODE" "$LAUNCHER" status pool | true'), {
    exitCode: 0,
    stderr: /^$/,
  });
  t.match(await shell('"$NODE" "$LAUNCHER" status pool --json >/dev/full'), {
    exitCode: 8,
    stderr: /cannot write/,
  });
});
