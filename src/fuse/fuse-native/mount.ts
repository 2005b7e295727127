import { readFile, stat } from 'node:fs/promises';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { MendfsError, errorMessage } from '../../base/errors.js';
import type { Filesystem } from '../../fs/filesystem.js';
import { deviceName } from '../device.js';
import type { Mount, MountOptions } from '../driver.js';
import { errnoOf } from '../errno.js';
import { fusermountOptions } from '../fusermount.js';
import { contextOptions } from '../mount-flags.js';
import { mountRefused } from '../mount-refused.js';
import { preflight } from '../preflight.js';
import { Unmounter } from '../unmounter.js';
import { type Callbacks, type Done, MAX_ARGUMENT_BYTES, bind } from './binding.js';
import { FOLDER_CHANGES, operationsOn } from './operations.js';

/** Attribute caching is off, because libfuse caches each hard link's attributes separately. */
const LIBFUSE_OPTIONS = ['big_writes', 'use_ino', 'attr_timeout=0'];

/** fuse-native does not report an unmount, so the mount table is polled at this interval. */
const UNMOUNT_POLL_MS = 200;

/** Mounts through libfuse 2, by way of the fuse-native package. */
export async function mountFuseNative(
  fs: Filesystem,
  dir: string,
  options: MountOptions,
): Promise<Mount> {
  // libfuse splits its options at every comma that has no backslash, quoted or not.
  const contexts = contextOptions(options).map((option) => option.replaceAll(',', '\\,'));
  const settings = `-o${[...fusermountOptions(options), ...contexts, ...LIBFUSE_OPTIONS].join(',')}`;
  if (options.nosymfollow) throw unsupported('uses libfuse 2, which does not know nosymfollow');
  if (options.allowOther) {
    throw unsupported('cannot tell who makes a file, so it does not offer --allow-other');
  }
  if ([dir, settings].some((text) => Buffer.byteLength(text) > MAX_ARGUMENT_BYTES)) {
    throw unsupported('cannot take paths this long');
  }

  const end = new AbortController();
  const binding = bind(dir, callbacksFor(fs, end.signal, options.onBug), settings);
  await preflight(dir, options);
  await binding.mount().catch((error: unknown) => {
    throw mountRefused(dir, errorMessage(error), { isFusermountOutputLost: true });
  });
  const device = (await stat(dir)).dev;

  const unmounter = new Unmounter(dir, device);
  const ended = untilUnmounted(device, end.signal).then(() => {
    end.abort();
    unmounter.release();
    binding.dispose();
  });
  return {
    ended,
    async unmount({ lazy = false } = {}) {
      if (!end.signal.aborted) await Promise.race([unmounter.unmount(lazy), ended]);
      end.abort();
      await ended;
    },
  };
}

function unsupported(reason: string): MendfsError {
  return new MendfsError(
    'option-unsupported',
    `The fuse-native driver ${reason}.`,
    'Leave out --driver to use the kernel driver.',
  );
}

function callbacksFor(fs: Filesystem, end: AbortSignal, onBug: MountOptions['onBug']): Callbacks {
  const callbacks: Callbacks = {};
  for (const [name, operation] of Object.entries(operationsOn(fs))) {
    const run = async (args: never[], done: Done): Promise<void> => {
      if (end.aborted) return done(-constants.errno.ENOTCONN);
      try {
        const attempt = () => operation(...args);
        const mustCommit = fs.isDirSync && FOLDER_CHANGES.has(name);
        const outcome = await (mustCommit ? fs.attemptAndCommit(attempt) : fs.attempt(attempt));
        if (Array.isArray(outcome)) done(0, outcome[0], outcome[1]);
        else done(outcome ?? 0);
      } catch (error) {
        done(-errnoOf(error, onBug));
      }
    };
    callbacks[name] = (...args) => void run(args.slice(0, -1), args.at(-1) as unknown as Done);
  }
  return callbacks;
}

/** Polls the mount table, because touching the mount itself could make an unmount fail as busy. */
async function untilUnmounted(device: number, stop: AbortSignal): Promise<void> {
  const row = new RegExp(`^\\d+ \\d+ ${deviceName(device)} .* - fuse\\.`, 'm');
  while (!stop.aborted) {
    const table = await readFile('/proc/self/mountinfo', 'latin1').catch(() => undefined);
    if (table !== undefined && !row.test(table)) return;
    await sleep(UNMOUNT_POLL_MS, undefined, { signal: stop }).catch(() => undefined);
  }
}
