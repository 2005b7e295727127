/**
 * A private smbd, for the Samba test and benchmark. It needs root.
 *
 * Server and clients share a network namespace that holds only loopback. smbcacls can use no port
 * but the standard one, and this way no client can reach a Samba that the machine itself runs.
 */
import { mkdir, readFile, readlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';

const HOST = '127.0.0.1';
const PASSWORD = 'only-on-loopback';
/** The state of a listening socket in /proc/net/tcp. */
const TCP_LISTEN = '0A';
const START_LIMIT_MS = 30_000;
const STATE_FOLDERS = [
  'private dir',
  'lock directory',
  'state directory',
  'cache directory',
  'pid directory',
  'ncalrpc dir',
];

const run = execa({ timeout: 120_000, killSignal: 'SIGKILL' });

export interface SambaServer {
  /** Runs smbclient, smbcacls or the like on a share, as the server's one user. Gives its output. */
  client(program: string, share: string, ...args: string[]): Promise<string>;
  stop(): Promise<void>;
}

/**
 * @param dir a new folder for the server's configuration and state
 * @param shares sections of smb.conf
 * @param user the Unix account that clients log in as
 */
export async function startSamba(dir: string, shares: string, user: string): Promise<SambaServer> {
  const config = await writeConfig(dir, shares);
  const input = `${PASSWORD}\n${PASSWORD}\n`;
  await run({
    input,
  })`pdbedit --configfile ${config} --create --password-from-stdin --user ${user}`;

  const script =
    'ip link set lo up && exec smbd --foreground --no-process-group --debug-stdout "$@"';
  // smbd takes a socket on its standard input for a client, and signals its process group as it ends.
  const smbd = execa('unshare', ['--net', 'sh', '-c', script, 'sh', '--configfile', config], {
    stdin: 'ignore',
    detached: true,
    reject: false,
    all: true,
  });
  const stop = async () => {
    smbd.kill();
    return (await smbd).all;
  };
  for (
    const endMs = performance.now() + START_LIMIT_MS;
    !(await isListening(smbd.pid));
    await sleep(50)
  ) {
    if (smbd.exitCode === null && performance.now() < endMs) continue;
    throw new Error(`smbd did not start: ${await stop()}`);
  }

  const enter = `--net=/proc/${smbd.pid}/ns/net`;
  const login = ['--configfile', config, '--user', `${user}%${PASSWORD}`];
  return {
    async client(program, share, ...args) {
      const command = [enter, program, `//${HOST}/${share}`, ...login, ...args];
      return (await run('nsenter', command, { all: true })).all;
    },
    stop: async () => void (await stop()),
  };
}

async function writeConfig(dir: string, shares: string): Promise<string> {
  const settings = [
    'server role = standalone server',
    `interfaces = ${HOST}`,
    'bind interfaces only = yes',
    'smb ports = 445',
    'disable netbios = yes',
    'load printers = no',
    `log file = ${join(dir, 'log')}`,
  ];
  for (const setting of STATE_FOLDERS) {
    const folder = join(dir, setting.replace(/ .*/, ''));
    await mkdir(folder, { recursive: true, mode: 0o755 });
    settings.push(`${setting} = ${folder}`);
  }
  const path = join(dir, 'smb.conf');
  await writeFile(path, `[global]\n${settings.join('\n')}\n\n${shares}\n`);
  return path;
}

/** Whether the process has its own network namespace by now, and a socket listens in it. */
async function isListening(pid: number | undefined): Promise<boolean> {
  try {
    if ((await readlink(`/proc/${pid}/ns/net`)) === (await readlink('/proc/self/ns/net'))) {
      return false;
    }
    const sockets = await readFile(`/proc/${pid}/net/tcp`, 'latin1');
    return sockets.split('\n').some((line) => line.trim().split(/ +/)[3] === TCP_LISTEN);
  } catch {
    return false;
  }
}
