import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import processOnSpawn from 'process-on-spawn';

export const LAUNCHER = fileURLToPath(new URL('../../bin/mendfs.cjs', import.meta.url));

// tap forces its loader on every child process. There it would double the start-up time, and
// start Node's thread pool before the launcher has sized it.
processOnSpawn.removeAllListeners();
export const COMMAND_ENV = { NODE_OPTIONS: '' };

/**
 * Runs the real command, and never rejects: look at `exitCode`, `stdout` and `stderr`.
 * The options are execa's, and so is the result, which can be killed.
 */
export function mendfs(args, { env, ...options } = {}) {
  return execa(process.execPath, [LAUNCHER, ...args], {
    reject: false,
    timeout: 120_000,
    killSignal: 'SIGKILL',
    stdin: 'ignore',
    env: { ...COMMAND_ENV, ...env },
    ...options,
  });
}

/** Runs the real command, and rejects unless it exits with 0. */
export function mendfsOk(args, options) {
  return mendfs(args, { ...options, reject: true });
}

/** Runs the real command with `--json`. */
export async function mendfsJson(args, options) {
  const { exitCode, stdout, stderr } = await mendfs([...args, '--json'], options);
  if (stdout === '') throw new Error(`mendfs ${args[0]} exited with ${exitCode}: ${stderr}`);
  return { exitCode, json: JSON.parse(stdout) };
}

/** A folder that is removed when the test ends. For one with mounts in it, see mount.js. */
export function scratchDir(t) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'mendfs-test-')));
  t.teardown(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}
