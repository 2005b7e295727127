import { spawn } from 'node:child_process';
import { stat } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { withTimeout, systemClock } from '../base/clock.js';
import { errorCode } from '../base/errors.js';
import { unmountPath } from './unmount-path.js';

const WRITE_BACK_TIMEOUT_MS = 2000;

/**
 * The helper shell reads one command a line: `sync`, or a flag for fusermount3. It answers
 * `synced`, or `unmounted` followed by the error text if there was one.
 */
const HELPER_SCRIPT = `
  trap '' INT TERM HUP
  while read -r word; do
    if [ "$word" = sync ]; then (sync --file-system -- "$1"; echo synced) & continue; fi
    complaint=$(fusermount3 "$word" -- "$1" 2>&1) && complaint=
    printf 'unmounted %s' "$complaint" | tr '\\n' ' '; echo
  done`;

/**
 * Unmounts the mount that this process serves.
 *
 * Unmounting may need other programs, so a helper shell is started at mount time to run them. The
 * daemon must not spawn them itself. A new child closes its copies of the open shard files, that
 * close hangs on a hung network disk, and Node blocks until it returns.
 */
export class Unmounter {
  readonly #shell;
  readonly #waiting: Record<string, ((rest: string) => void)[]> = { synced: [], unmounted: [] };
  #hasShell = true;

  /** @param device the `st_dev` of the mount */
  constructor(
    readonly dir: string,
    readonly device: number,
  ) {
    this.#shell = spawn('/bin/sh', ['-c', HELPER_SCRIPT, 'mendfs-standby', dir], {
      cwd: '/',
      env: { ...process.env, LC_ALL: 'C' },
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    const gone = () => {
      this.#hasShell = false;
      for (const answer of Object.values(this.#waiting).flat()) {
        answer('its helper process is gone');
      }
    };
    this.#shell.on('error', gone).on('close', gone).unref();
    (this.#shell.stdin as Socket).unref().on('error', gone);
    createInterface((this.#shell.stdout as Socket).unref()).on('line', (line) => {
      const [word = '', ...rest] = line.split(' ');
      this.#waiting[word]?.shift()?.(rest.join(' ').trim());
    });
  }

  #ask(word: string, answer: 'synced' | 'unmounted'): Promise<string> {
    this.#shell.stdin.write(`${word}\n`);
    return new Promise((resolve) => this.#waiting[answer]?.push(resolve));
  }

  /** Does nothing if the mount has already been detached from its folder. */
  async unmount(lazy: boolean): Promise<void> {
    const isThere = await stat(this.dir).then(
      ({ dev }) => dev === this.device,
      (error: unknown) => errorCode(error) !== 'ENOENT',
    );
    if (!isThere) return;
    if (!this.#hasShell) return unmountPath(this.dir, { lazy });
    // Make the kernel write back pages changed through mmap, before their programs are cut off.
    if (lazy) {
      await withTimeout(systemClock, WRITE_BACK_TIMEOUT_MS, this.#ask('sync', 'synced'), '');
    }
    const fusermount = async (flag: string) => (await this.#ask(flag, 'unmounted')) || undefined;
    await unmountPath(this.dir, { lazy, fusermount });
  }

  /** Ends the helper shell. Call it once the mount has ended. */
  release(): void {
    this.#shell.stdin.end();
  }
}
