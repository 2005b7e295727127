import { existsSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import t from 'tap';
import { renderTemplateUnit, renderUnit } from '../../dist/cli/system/unit.js';
import { LAUNCHER, mendfs, mendfsOk, scratchDir } from '../support/cli.js';
import { mountArea, needs, run, scratchPool, waitFor } from '../support/mount.js';
import { folderDisks } from '../support/real-disks.js';

const withSystemd = needs({ programs: ['systemd-analyze', 'systemd-escape', 'systemd-notify'] });

/** What systemd makes of a unit, as a function that gives the values of one setting. */
async function understood(t, unit, name = 'pool.service') {
  const path = join(scratchDir(t), name);
  await writeFile(path, unit);
  const { stderr } = await run`systemd-analyze verify --man=no ${path}`;
  t.notMatch(stderr, name.replace(/[@.].*/, ''), 'systemd-analyze has no complaint');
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

t.test('the template unit orders itself as root, and then mounts', withSystemd, async (t) => {
  const root = scratchDir(t);
  const env = { MENDFS_COMMAND: '/bin/true' };
  await mendfsOk(['system', 'install', '--root', root, '--prefix', '/usr'], { env });
  const unit = await readFile(join(root, 'usr/lib/systemd/system/mendfs@.service'), 'utf8');
  const setting = await understood(t, unit, 'mendfs@media.service');
  t.strictSame(setting('EnvironmentFile'), ['/etc/mendfs/media.conf']);
  t.strictSame(setting('Type'), ['notify']);
  t.strictSame(
    setting('Command Line').map((line) => line.replace(/["\\]/g, '')),
    [
      '/bin/true system order mendfs@media.service ${POOL} ${DIR}',
      '/bin/true mount --foreground ${POOL} ${DIR} --options=${OPTIONS}',
    ],
  );

  const node = join(root, "node's own place");
  await writeFile(node, '', { mode: 0o755 });
  await understood(t, renderTemplateUnit([node, LAUNCHER]), 'mendfs@media.service');
});

t.test("a service is ordered after its pool's mounts, needing none", withSystemd, async (t) => {
  const root = await mountArea(t);
  const disks = await folderDisks(join(root, 'a-b c'), 3);
  const pool = await scratchPool(t, { root, disks });
  const standIn = (name, text) =>
    writeFile(join(root, name), `#!/bin/sh\n${text}`, { mode: 0o755 });
  const order = () =>
    mendfs(['system', 'order', 'mendfs@a.service', pool.dir, pool.mnt], { env: { PATH: root } });
  await standIn('systemctl', 'exit 3');
  await standIn('systemd-run', `printf '%s\\n' "$@" >> "$0.log"`);
  t.match(await order(), { exitCode: 0 });

  const words = (await readFile(join(root, 'systemd-run.log'), 'utf8')).split('\n');
  t.equal(words.filter((word) => word === '--property=Before=mendfs@a.service').length, 2);
  for (const path of [pool.dir, ...disks]) {
    const { stdout: name } = await run`systemd-escape --path --suffix=mount ${path}`;
    const listedIn = ['Wants', 'After', 'Requires'].filter((key) =>
      words.includes(`--property=${key}=${name.replaceAll('\\', '\\\\')}`),
    );
    t.strictSame(listedIn, ['Wants', 'After'], name);
  }

  await standIn('systemd-run', 'echo Access denied >&2; exit 1');
  t.match(await order(), { exitCode: 1, stderr: /did not order .*Access denied/ });
  await standIn('systemctl', 'exit 0');
  t.match(await order(), { exitCode: 0 }, 'at a restart the order is there already');
});

t.test('a setting that systemd could not read is named, with the likely cause', async (t) => {
  const order = (...paths) => mendfs(['system', 'order', 'mendfs@a.service', ...paths]);
  t.match(await order('', '/srv/media'), { exitCode: 2, stderr: /no POOL=.*byte-order mark/ });
  t.match(await order('/srv/pool', ''), { exitCode: 2, stderr: /no DIR=.*byte-order mark/ });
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
