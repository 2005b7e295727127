import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa } from 'execa';
import { interrupted } from './interrupt.js';

const SHORT_STEP_MS = 60_000;
export const LONG_STEP_MS = 20 * 60_000;

// Children get a process group of their own: Ctrl-C reaches only the harness, which ends them in order.
const CHILD = { detached: true, stdin: 'ignore' };

/** Runs a step of set-up or teardown. Ctrl-C lets it finish, so that nothing is left half made. */
export function run(program, args, options) {
  return execa(program, args, { ...CHILD, timeout: SHORT_STEP_MS, ...options });
}

/** Runs a command that may take minutes, and that Ctrl-C ends. */
export function runLong(program, args, options) {
  interrupted.throwIfAborted();
  return run(program, args, { timeout: LONG_STEP_MS, cancelSignal: interrupted, ...options });
}

/** Starts a daemon in the foreground, as our child, so that its process id is surely its own. */
export function startDaemon(program, args) {
  const child = execa(program, args, { ...CHILD, reject: false, forceKillAfterDelay: 10_000 });
  let ended;
  const exit = child.then((result) => (ended = result));
  return {
    pid: child.pid,
    /** Waits until `isReady()`, and fails if the daemon ends first. */
    ready: (isReady) =>
      until(`${program} to start`, () => {
        if (ended) throw new Error(ended.message ?? `${program} ended at once`);
        return isReady();
      }),
    /** Gives it `graceMs` to end by itself, then signals it. */
    async stop(graceMs = 0) {
      await Promise.race([exit, sleep(graceMs, undefined, { ref: false })]);
      if (!ended) child.kill();
      await exit;
    },
  };
}

export async function until(what, isDone) {
  const deadline = performance.now() + SHORT_STEP_MS;
  while (!(await isDone())) {
    if (performance.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(5);
  }
}

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Says which of `programs` is not on the PATH, if any. */
export function notInstalled(...programs) {
  const folders = (process.env.PATH ?? '').split(':');
  const absent = programs.find((name) => !folders.some((dir) => existsSync(join(dir, name))));
  return absent && `${absent} is not installed`;
}

/** A Debian package with its version: several peers cannot print their own. */
export async function packageVersion(name) {
  const query = await run('dpkg-query', ['-W', '-f=${Version}', name], { reject: false });
  return query.failed ? undefined : `${name} ${query.stdout}`;
}
