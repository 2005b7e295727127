/** Loads the fuse-native package and works around its bugs. Only this file uses its internals. */
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { promisify } from 'node:util';
import { MendfsError, errorMessage, present } from '../../base/errors.js';

/**
 * Completes an operation. `result` is zero or a count on success, and a negative errno on failure.
 */
export type Done = (result: number, value?: unknown, extra?: unknown) => void;
export type Callbacks = Record<string, (...argumentsThenDone: never[]) => void>;

type NativeHandler = (record: Buffer, opcode: number, ...rest: unknown[]) => void;

interface Fuse {
  mount(done: (error: Error | null) => void): void;
  unmount(done: (error: Error | null) => void): void;
  _makeHandlerArray(): NativeHandler[];
}

interface FuseClass {
  new (dir: string, callbacks: Callbacks, options: { timeout: false }): Fuse;
  unmount(dir: string, done: (error: null) => void): void;
}

/** The only version of fuse-native whose internals this file is known to match. */
const VERSION = '2.2.6';
/** This addon must be loaded before fuse-native, with global symbols. fuse-times.c says why. */
const TIMES_ADDON = '../../../native-bindings/build/Release/fuse_times.node';
const UTIMENS_OPCODE = 12;
/**
 * The byte offsets of the two times (in ms) in fuse-native's request record, on a 64-bit machine.
 */
const RECORD = { atime: 104, mtime: 112 };

/** fuse-native silently truncates the mount point and the option string to this length. */
export const MAX_ARGUMENT_BYTES = 1023;

function load(): { Base: FuseClass; omittedMs: number } {
  const require = createRequire(import.meta.url);
  try {
    const { version } = require('fuse-native/package.json') as { version: string };
    if (version !== VERSION) throw new Error(`version ${version} is installed`);
    const times = { exports: { omittedMs: NaN } };
    const { RTLD_GLOBAL, RTLD_NOW } = constants.dlopen;
    process.dlopen(times, require.resolve(TIMES_ADDON), RTLD_GLOBAL | RTLD_NOW);
    return { Base: require('fuse-native') as FuseClass, omittedMs: times.exports.omittedMs };
  } catch (error) {
    throw new MendfsError(
      'driver-missing',
      `The fuse-native package cannot be used: ${errorMessage(error).split('\n')[0]}`,
      errorMessage(error).includes('libfuse.so.2')
        ? 'Leave out --driver, or install libfuse 2. On Debian and Ubuntu: sudo apt install libfuse2'
        : `Leave out --driver, or install it beside mendfs: npm install fuse-native@${VERSION}`,
    );
  }
}

/**
 * Reads the atime and mtime from the request record, because fuse-native passes the atime in place
 * of both. Comparing the record's atime with the one passed checks that the offsets are right.
 */
function timesIn(record: Buffer, atimeLow: unknown): number[] {
  if (record.readUInt32LE(RECORD.atime) !== atimeLow) return [NaN, NaN];
  return [RECORD.atime, RECORD.mtime].map((at) => Number(record.readBigUInt64LE(at)));
}

/**
 * Copies an xattr result into libfuse's buffer, or fails with ERANGE if it does not fit.
 * fuse-native's own handler would let libfuse read past the end of the buffer.
 */
function answerWithBytes(signal: Done, target: Buffer): Done {
  return (result, value) => {
    if (!Buffer.isBuffer(value)) return signal(result, target.buffer);
    const fits = target.length === 0 || value.length <= target.length;
    value.copy(target);
    signal(fits ? value.length : -constants.errno.ERANGE, target.buffer);
  };
}

export interface Binding {
  mount(): Promise<void>;
  /** Releases the handles that keep the event loop alive. Call it once the mount is gone. */
  dispose(): void;
}

/**
 * Prepares a fuse-native mount. Three callbacks differ from the package's: `getxattr(path, name)`
 * and `listxattr(path)` return bytes, and `utimens(path, atimeMs, mtimeMs)` gets undefined for a
 * time that must not change.
 */
export function bind(dir: string, callbacks: Callbacks, options: string): Binding {
  const { Base, omittedMs } = load();
  // The package's unmount passes the path through a shell, so it is disabled. We unmount before
  // calling `dispose`.
  Base.unmount = (_dir, done) => done(null);
  const call = (name: string, ...args: unknown[]): void => callbacks[name]?.(...(args as never[]));

  class PatchedFuse extends Base {
    _fuseOptions(): string {
      return options;
    }

    override _makeHandlerArray(): NativeHandler[] {
      const handlers = super._makeHandlerArray();
      const utimens = present(handlers[UTIMENS_OPCODE]);
      return handlers.with(UTIMENS_OPCODE, (record, opcode, path, atimeLow) =>
        utimens(record, opcode, path, timesIn(record, atimeLow)),
      );
    }

    _op_utimens(signal: Done, path: string, times: number[]): void {
      call('utimens', path, ...times.map((ms) => (ms === omittedMs ? undefined : ms)), signal);
    }

    _op_getxattr(signal: Done, path: string, name: string, target: Buffer): void {
      call('getxattr', path, name, answerWithBytes(signal, target));
    }

    _op_listxattr(signal: Done, path: string, target: Buffer): void {
      call('listxattr', path, answerWithBytes(signal, target));
    }
  }

  // With a timeout, fuse-native would answer the kernel while the operation was still running.
  const fuse = new PatchedFuse(dir, callbacks, { timeout: false });
  return {
    mount: promisify(fuse.mount.bind(fuse)),
    dispose: () => fuse.unmount(() => undefined),
  };
}
