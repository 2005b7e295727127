/** A private smbd on loopback, for the Samba test and benchmark. It needs root. */
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';

const HOST = '127.0.0.1';
const PASSWORD = 'only-on-loopback';
const START_LIMIT_MS = 30_000;
const STATE_FOLDERS = ['private dir', 'lock directory', 'state directory', 'cache directory', 'pid directory', 'ncalrpc dir'];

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
  const port = await freePort();
  const config = await writeConfig(dir, port, shares);
  const input = `${PASSWORD}\n${PASSWORD}\n`;
  await run({ input })`pdbedit --configfile ${config} --create --password-from-stdin --user ${user}`;

  // smbd takes a socket on its standard input for a client, and signals its process group as it ends.
  const smbd = execa({ stdin: 'ignore', detached: true, reject: false, all: true })`smbd --foreground --no-process-group --debug-stdout --configfile ${config}`;
  const stop = async () => {
    smbd.kill();
    return (await smbd).all;
  };
  for (const endMs = performance.now() + START_LIMIT_MS; !(await accepts(port)); await sleep(50)) {
    if (smbd.exitCode === null && performance.now() < endMs) continue;
    throw new Error(`smbd did not start: ${await stop()}`);
  }

  const login = ['--configfile', config, '--user', `${user}%${PASSWORD}`];
  return {
    client: async (program, share, ...args) =>
      (await run({ all: true })`${program} ${`//${HOST}/${share}`} ${login} ${program === 'smbclient' ? ['--port', `${port}`] : []} ${args}`).all,
    stop: async () => void (await stop()),
  };
}

async function writeConfig(dir: string, port: number, shares: string): Promise<string> {
  const settings = [
    'server role = standalone server',
    `interfaces = ${HOST}`,
    'bind interfaces only = yes',
    `smb ports = ${port}`,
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

async function freePort(): Promise<number> {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, HOST);
  const [outcome] = await Promise.allSettled([once(socket, 'connect')]);
  socket.destroy();
  return outcome.status === 'fulfilled';
}
