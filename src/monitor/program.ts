import { spawn } from 'node:child_process';
import { access, constants, stat } from 'node:fs/promises';
import { delimiter, resolve } from 'node:path';
import { errorMessage } from '../base/errors.js';

/** These folders are searched after PATH, because mount(8) runs its helpers without a PATH. */
const SYSTEM_FOLDERS = ['/usr/local/bin', '/usr/bin', '/bin'];
const STDERR_LIMIT_CHARACTERS = 500;

/** The absolute path of a program, given as a path or as a name on PATH. */
export async function findProgram(name: string): Promise<string | undefined> {
  const onPath = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  for (const folder of name.includes('/') ? ['.'] : [...onPath, ...SYSTEM_FOLDERS]) {
    const path = resolve(folder, name);
    if (await isExecutable(path)) return path;
  }
  return undefined;
}

async function isExecutable(path: string): Promise<boolean> {
  try {
    await access(path, constants.X_OK);
    return (await stat(path)).isFile();
  } catch {
    return false;
  }
}

/**
 * Runs a program with no shell. Resolves with what went wrong, if anything did, and never rejects.
 *
 * The program is started through timeout(1), because Node blocks until its own child has called
 * exec. Started directly, a program on a hung filesystem would hold up every other run.
 */
export function runProgram(
  program: string,
  input: string,
  limitMs: number,
): Promise<string | undefined> {
  return new Promise<string | undefined>((settle, fail) => {
    const started = performance.now();
    const child = spawn('timeout', ['-s', 'KILL', String(limitMs / 1000), program], {
      detached: true,
      stdio: ['pipe', 'ignore', 'pipe'],
    });
    child.on('error', fail);

    let stderrTail = '';
    child.stderr.on('data', (bytes: Buffer) => {
      stderrTail = (stderrTail + bytes.toString()).slice(-STDERR_LIMIT_CHARACTERS);
    });
    // A program is free not to read its input.
    child.stdin.on('error', () => {}).end(input);

    const report = (status: number | null, signal: string | null) => {
      if (status === 0) return settle(undefined);
      const cause =
        performance.now() - started >= limitMs
          ? `was stopped after ${limitMs / 1000} s`
          : `ended with ${signal ?? `status ${status}`}`;
      settle(stderrTail.trim() ? `${cause}: ${stderrTail.trim()}` : cause);
    };
    child.on('close', report);
    // A process that the program left in the background may hold the pipe open for ever.
    child.on('exit', () => setTimeout(() => child.stderr.destroy(), 200).unref());
  }).catch((error) => `could not be started: ${errorMessage(error)}`);
}
