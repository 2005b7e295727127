import { fork } from 'node:child_process';
import { on, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { LONG_STEP_MS } from './commands.js';
import { interrupted } from './interrupt.js';
import { dropCaches } from './scratch.js';
import { withTeardown } from './teardown.js';

const WORKER = new URL('workload/worker.js', import.meta.url);

/**
 * Starts a workload and lets it prepare. Returns a function that lets it go, and resolves to
 * `{ seconds, startedAt, endedAt }` and whatever the workload returned.
 */
export async function prepare(name, settings, defer) {
  interrupted.throwIfAborted();
  const worker = fork(WORKER, [name, JSON.stringify(settings)], {
    detached: true,
    env: { ...process.env, UV_THREADPOOL_SIZE: '16' },
  });
  const exit = once(worker, 'exit');
  const giveUp = new AbortController();
  const timer = setTimeout(() => giveUp.abort(new Error(`${name} hangs`)), LONG_STEP_MS);
  const signal = AbortSignal.any([interrupted, giveUp.signal]);
  const messages = on(worker, 'message', { signal, close: ['close'] });
  defer(async () => {
    clearTimeout(timer);
    worker.kill('SIGKILL');
    // A process inside a request to a hung daemon ends only when that daemon does.
    await Promise.race([exit, sleep(2000, undefined, { ref: false })]);
  });

  async function receive() {
    const { done, value } = await messages.next().catch((error) => {
      throw error.cause ?? error;
    });
    if (done) throw new Error(`${name} ended without an answer`);
    const [message] = value;
    if (message.error) throw new Error(`${name}: ${message.error}`);
    return message;
  }

  await receive();
  return () => {
    worker.send('go');
    return receive();
  };
}

/** Runs a workload whose time does not count. */
export function perform(name, settings) {
  return withTeardown(async (defer) => (await prepare(name, settings, defer))());
}

/** Drops the kernel's caches, then times a process for each of `settings`, all running at once. */
export function measure(volume, name, ...settings) {
  return withTeardown(async (defer) => {
    const starts = [];
    for (const each of settings) starts.push(await prepare(name, each, defer));
    await dropCaches(volume.scratch);
    const timings = await Promise.all(starts.map((go) => go()));
    if (timings.length === 1) return timings[0].seconds;
    const startedAt = Math.min(...timings.map((timing) => timing.startedAt));
    return Math.max(...timings.map((timing) => timing.endedAt)) - startedAt;
  });
}

/** As `measure`, after a remount with a new daemon, whose own caches are empty too. */
export async function measureCold(volume, name, settings) {
  await volume.unmount();
  await volume.mount();
  return measure(volume, name, settings);
}
