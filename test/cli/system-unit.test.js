import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { renderUnit } from '../../dist/cli/system/unit.js';
import { LAUNCHER, mendfs, mendfsOk, scratchDir } from '../support/cli.js';
import { mountArea, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { folderDisks } from '../support/real-disks.js';

const withSystemd = needs({ programs: ['systemd-analyze', 'systemd-escape', 'systemd-notify'] });

/** What systemd makes of a unit, as a function that gives the values of one setting. */
async function understood(t, unit) {
  const path = join(scratchDir(t), 'pool.service');
  await writeFile(path, unit);
  const { stderr } = await run`systemd-analyze verify --man=no ${path}`;
  t.notMatch(stderr, 'pool.service', 'systemd-analyze has no complaint');
  const env = { SYSTEMD_LOG_LEVEL: 'debug' };
  const { stdout } = await run({ env })`systemd-analyze verify --man=no ${path}`;
  return (name) =>
    [...stdout.matchAll(new RegExp(String.raw`^\s*${name}: (.*?)( \(origin.*\))?$`, 'gm'))].map(
      (found) => found[1],
    );
}

t.test(
  'the unit waits for the disks without needing them, and paths stay text',
  withSystemd,
  async (t) => {
    const root = await mountArea(t);
    const odd = 'a b %h $HOME "é\' \\n-;';
    const disks = await folderDisks(join(root, odd), 3);
    const pool = await scratchPool(t, { root, disks, name: `${odd}\\` });
    const dir = join(root, 'mnt %i\\');
    const { stdout } = await mendfsOk(['system', 'unit', pool.dir, dir, '-o', 'ro,http=9633']);
    const setting = await understood(t, stdout);

    t.strictSame(setting('Description'), [`${dir} (mendfs)`]);
    t.ok(setting('RequiresMountsFor').includes(pool.dir));
    for (const disk of [...disks, join(root, odd)]) {
      const { stdout: name } = await run`systemd-escape --path --suffix=mount ${disk}`;
      const listedIn = ['Wants', 'After', 'Requires'].filter((key) => setting(key).includes(name));
      t.strictSame(listedIn, ['Wants', 'After'], name);
    }
    // systemd shows the words quoted for a shell, and turns $$ into $ only as it starts them.
    const words = await run({
      lines: true,
    })`sh -c ${`printf '%s\\n' ${setting('Command Line')[0]}`}`;
    t.strictSame(
      words.stdout.map((word) =>
        word.replace(/\$(\$|\w+)/g, (_, name) => (name === '$' ? '$' : '')),
      ),
      [
        process.execPath,
        LAUNCHER,
        'mount',
        '--foreground',
        pool.dir,
        dir,
        '--options=ro,http=9633',
      ],
    );

    t.match(await mendfs(['system', 'unit', pool.dir, `${dir}\nUser=0`]), {
      exitCode: 1,
      stdout: /^$/,
    });
    t.match(await mendfs(['system', 'unit', pool.dir, dir, '-o', 'fast']), { exitCode: 2 });
  },
);

t.test("a user's pool runs as that user", withSystemd, async (t) => {
  const service = { poolDir: '/p', dir: '/m', disks: [], uid: 1234, command: ['/bin/true'] };
  t.strictSame((await understood(t, renderUnit(service)))('User'), ['1234']);
});

/** Stands in for systemd: says whether DIR is mounted at the moment the first message comes. */
const AWAIT_READY = `
import os, socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1])
print(listener.recv(4096).decode().split()[0], os.path.ismount(sys.argv[2]))
listener.recv(4096)
`;

t.test(
  'the daemon says it is ready once it is mounted, and stops cleanly',
  withSystemd,
  async (t) => {
    const pool = await scratchPool(t);
    const socket = join(pool.root, 'notify');
    const systemd = run`python3 -c ${AWAIT_READY} ${socket} ${pool.mnt}`;
    await waitFor('the socket', () => existsSync(socket));
    const daemon = mendfs(['mount', '--foreground', pool.dir, pool.mnt], {
      env: { NOTIFY_SOCKET: socket },
    });
    t.equal((await systemd).stdout, 'READY=1 True');
    await pool.kill('SIGTERM');
    t.equal((await daemon).exitCode, 0, 'or systemd would call the service failed');
  },
);
