// Real pools on real mounts, driven through the real command.
//
//     t.test('a file survives', needs(), async (t) => {
//       const pool = await mountedPool(t);
//       await writeFile(pool.path('a'), 'hello');
//       await pool.loseDisks(0, 2, 6);
//       await pool.remount();
//       t.equal(await readFile(pool.path('a'), 'utf8'), 'hello');
//     });
import { accessSync, constants, existsSync, readFileSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { execa } from 'execa';
import tap from 'tap';
import { isWithin } from '../../dist/base/paths.js';
import { readMountTable } from '../../dist/base/paths.js';
import { Connection } from '../../dist/daemon/control/client.js';
import { isOurs } from '../../dist/daemon/mount-table.js';
import { readConfig } from '../../dist/pool/config.js';
import { mendfs, mendfsJson, mendfsOk } from './cli.js';

// A file run alone would get tap's own 30 s, and not the limit in .taprc.
if (!process.env.TAP_TIMEOUT) tap.setTimeout(300_000);

/** Runs a program with a time limit, and rejects if it fails: await run`cp -a ${from} ${to}`. */
export const run = execa({ timeout: 120_000, killSignal: 'SIGKILL' });

/**
 * Options for a tap test that mounts. Where it cannot run it is skipped, but under CI it fails.
 * @param {{ root?: boolean, programs?: string[] }} [wants]
 */
export function needs({ root = false, programs = [] } = {}) {
  const folders = process.env.PATH.split(delimiter);
  const onPath = (name) => folders.some((folder) => existsSync(join(folder, name)));
  const missing = programs.filter((name) => !onPath(name));
  if (root && process.getuid() !== 0) missing.push('root');
  try {
    accessSync('/dev/fuse', constants.R_OK | constants.W_OK);
  } catch {
    missing.push('/dev/fuse');
  }
  return missing.length > 0 && !process.env.CI ? { skip: `needs ${missing.join(', ')}` } : {};
}

/** Resolves with the first true value of `condition`, and rejects if none comes in time. */
export async function waitFor(what, condition, limitMs = 20_000) {
  for (const endMs = performance.now() + limitMs; performance.now() < endMs; await delay(50)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`waited ${limitMs} ms for ${what}`);
}

/** A folder in which anything may be mounted. When the test ends, all of it goes. */
export async function mountArea(t) {
  const root = await realpath(await mkdtemp(join(tmpdir(), 'mendfs-test-')));
  t.teardown(async () => {
    const mounts = () => readMountTable().filter(({ dir }) => isWithin(dir, root));
    for (const { source, dir } of mounts().filter(isOurs).reverse()) {
      const pid = await daemonOf(source).catch(() => undefined);
      await mendfs(['unmount', '--force', dir], { timeout: 30_000 });
      if (pid && isRunning(pid)) await killProcess(pid, 'SIGKILL');
    }
    for (const { dir } of mounts().reverse()) {
      await (process.getuid() === 0 ? run`umount -lc ${dir}` : run`fusermount3 -uz ${dir}`);
    }
    await run`rm -rf ${root}`;
  });
  return root;
}

/** Mounts a filesystem of its own on `dir`, which lies in a mount area. Needs root. */
export async function mountTmpfs(dir, size = '256m') {
  await mkdir(dir, { recursive: true });
  await run`mount -t tmpfs -o size=${size} tmpfs ${dir}`;
  return dir;
}

/**
 * A new pool, not mounted. The test fails if the daemon logs a fault of its own.
 *
 * @param {object} [options]
 * @param {string} [options.root] a mount area; a new one by default
 * @param {string[]} [options.disks] by default, the folders that `init` makes
 * @param {string[]} [options.initArgs] such as `['--code', '4x4']`
 * @param {string} [options.name] for a second pool in one area
 */
export async function scratchPool(t, { root, disks = [], initArgs = [], name = 'pool' } = {}) {
  const pool = new ScratchPool(root ?? (await mountArea(t)), name);
  await mendfsOk(['init', pool.dir, ...disks, ...initArgs]);
  // Teardowns run last first, so this one still finds the log.
  t.teardown(async () => {
    const fault = (await pool.log()).find((entry) => /\n\s+at /.test(entry.error));
    if (fault) throw new Error(`the daemon logged a fault: ${fault.error}`);
  });
  return pool;
}

/** A new pool, mounted with `mountArgs`. The other options are those of `scratchPool`. */
export async function mountedPool(t, { mountArgs = [], ...options } = {}) {
  const pool = await scratchPool(t, options);
  await pool.mount(...mountArgs);
  return pool;
}

class ScratchPool {
  /** Added to the environment of its daemons. */
  daemonEnv = {};
  #mountArgs = [];

  constructor(root, name) {
    /** The mount area, with room for the test's own files. */
    this.root = root;
    this.dir = join(root, name);
    this.mnt = join(root, name === 'pool' ? 'mnt' : `${name}-mnt`);
  }

  /** The disks' paths, as the configuration has them now. */
  get disks() {
    return readConfig(this.dir).disks.map(({ path }) => path);
  }

  /** A path in the mount. */
  path(...names) {
    return join(this.mnt, ...names);
  }

  async mount(...args) {
    this.#mountArgs = args;
    await mendfsOk(['mount', this.dir, this.mnt, ...args], { env: this.daemonEnv });
  }

  async unmount() {
    await mendfsOk(['unmount', this.mnt]);
  }

  /**
   * Remounts with the last mount's arguments. Nothing stays cached, in the kernel or the daemon.
   */
  async remount() {
    await this.unmount();
    await this.mount(...this.#mountArgs);
  }

  /** Deletes disks, given by their place in `disks`. */
  async loseDisks(...places) {
    const { disks } = this;
    await Promise.all(
      places.map((place) => rm(disks[place], { recursive: true, force: true, maxRetries: 5 })),
    );
  }

  daemonPid() {
    return daemonOf(this.dir);
  }

  /** Resolves once the daemon has ended. SIGKILL leaves a dead mount, which `mount` clears. */
  async kill(signal = 'SIGKILL') {
    await killProcess(await this.daemonPid(), signal);
  }

  /** Makes the kernel forget the contents of the files in the mount. */
  async dropCaches() {
    await run`python3 -c ${DROP_CACHES} ${this.mnt}`;
  }

  /** The document of `status --json`, with the `exitCode`. */
  status() {
    return this.#report(['status', this.dir]);
  }

  /** The document of `fsck --json`, with the `exitCode`. */
  fsck(...flags) {
    return this.#report(['fsck', this.dir, ...flags]);
  }

  /** The entries of the daemon's log. */
  async log() {
    const text = await readFile(join(this.dir, 'mendfs.log'), 'utf8').catch(() => '');
    return (text.match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));
  }

  async #report(args) {
    const { exitCode, json } = await mendfsJson(args);
    return { ...json, exitCode };
  }
}

/** Node has no fadvise, and /proc/sys/vm/drop_caches would slow the whole machine. */
const DROP_CACHES = `
import os, stat, sys
for folder, _, names in os.walk(sys.argv[1]):
    for path in (os.path.join(folder, name) for name in names):
        if stat.S_ISREG(os.lstat(path).st_mode):
            file = os.open(path, os.O_RDONLY)
            os.fsync(file)
            os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
            os.close(file)
`;

async function daemonOf(poolDir) {
  const connection = await Connection.open(poolDir);
  if (!connection) throw new Error(`no daemon has ${poolDir}`);
  connection.close();
  return connection.owner.pid;
}

/** A process that has ended but that nobody has waited for is not running. */
export function isRunning(pid) {
  try {
    return !/^State:\s+Z.*^Threads:\s+1$/ms.test(readFileSync(`/proc/${pid}/status`, 'utf8'));
  } catch {
    return false;
  }
}

async function killProcess(pid, signal) {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
  await waitFor(`process ${pid} to end`, () => !isRunning(pid), 60_000);
}
