import { type ChildProcessByStdio, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { errorMessage } from '../base/errors.js';

/** Requests and replies pass over the child's standard input and output, as lines of JSON. */
export interface RunRequest {
  id: number;
  program: string;
  input: string;
  limitMs: number;
}
export interface RunReply {
  id: number;
  problem?: string;
}

const MAIN = fileURLToPath(new URL('runner-main.js', import.meta.url));
const UNSET_VARIABLES = {
  NODE_OPTIONS: undefined,
  NOTIFY_SOCKET: undefined,
  UV_THREADPOOL_SIZE: undefined,
};

/**
 * Runs programs from a small process that is started beforehand.
 *
 * The daemon must not start them itself. A new child closes its copies of the open shard files, and
 * Node blocks until it has done so. Closing a file on a hung network or FUSE disk hangs, so the
 * alert about a hung disk would stop the whole pool.
 */
export class Runner {
  readonly #pending = new Map<number, (problem?: string) => void>();
  #nextId = 0;
  #child: ChildProcessByStdio<Writable, Readable, null> | undefined = this.#start();

  /** Resolves with what went wrong, if anything did. Never rejects. */
  run(program: string, input: string, limitMs: number): Promise<string | undefined> {
    const request: RunRequest = { id: this.#nextId++, program, input, limitMs };
    return new Promise<string | undefined>((resolve) => {
      (this.#child ??= this.#start()).stdin.write(`${JSON.stringify(request)}\n`);
      this.#pending.set(request.id, resolve);
    }).catch((error: unknown) => `could not be started: ${errorMessage(error)}`);
  }

  /** Lets the child process exit once the runs that it has begun are over. */
  close(): void {
    this.#child?.stdin.end();
  }

  #start(): ChildProcessByStdio<Writable, Readable, null> {
    const child = spawn(process.execPath, [MAIN], {
      cwd: '/',
      detached: true,
      env: { ...process.env, ...UNSET_VARIABLES },
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    const ended = () => {
      if (this.#child !== child) return;
      this.#child = undefined;
      for (const id of this.#pending.keys()) this.#settle({ id, problem: 'lost its runner' });
    };
    child.on('error', ended).on('close', ended).unref();
    (child.stdin as Socket).unref().on('error', ended);
    createInterface((child.stdout as Socket).unref()).on('line', (line) =>
      this.#settle(JSON.parse(line) as RunReply),
    );
    return child;
  }

  #settle({ id, problem }: RunReply): void {
    this.#pending.get(id)?.(problem);
    this.#pending.delete(id);
  }
}
