/** The fuse-native package, with its faults mended. All that relies on its insides is here. */
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { promisify } from 'node:util';
import { MendfsError, errorMessage, present } from '../../base/errors.js';

/** Zero or a count for success, or minus an errno. */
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

/** The version whose insides these are. */
const VERSION = '2.2.6';
/** Must be loaded first, with its symbols made global. Its source says why. */
const TIMES_ADDON = '../../../native-bindings/build/Release/fuse_times.node';
const UTIMENS_OPCODE = 12;
/** Where its native request record holds the two times, in milliseconds, on a 64-bit machine. */
const RECORD = { atime: 104, mtime: 112 };

/** It cuts the mount point and the options short at this length. */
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

/** It passes atime twice. The mtime is only in the request record, which the atime vouches for. */
function timesIn(record: Buffer, atimeLow: unknown): number[] {
  if (record.readUInt32LE(RECORD.atime) !== atimeLow) return [NaN, NaN];
  return [RECORD.atime, RECORD.mtime].map((at) => Number(record.readBigUInt64LE(at)));
}

/** Its own would let libfuse read past the end of a buffer that is too small. */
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
  /** Lets the event loop end, once the mount is gone. */
  dispose(): void;
}

/**
 * Three callbacks differ from the package's: `getxattr(path, name)` and `listxattr(path)` answer
 * with bytes, and `utimens(path, atimeMs, mtimeMs)` gets undefined for a time that is to stay.
 */
export function bind(dir: string, callbacks: Callbacks, options: string): Binding {
  const { Base, omittedMs } = load();
  // Its own passes the path through a shell. We unmount before we dispose.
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

  // With a timeout, it would answer the kernel while the operation went on.
  const fuse = new PatchedFuse(dir, callbacks, { timeout: false });
  return {
    mount: promisify(fuse.mount.bind(fuse)),
    dispose: () => fuse.unmount(() => undefined),
  };
}
