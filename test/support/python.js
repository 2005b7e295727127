// Python makes the system calls that Node lacks. The build already needs it.
import { fileURLToPath } from 'node:url';
import { run } from './mount.js';

/** The interpreter itself: a version manager's wrapper can take longer to start than a test to run. */
export const PYTHON = (await run`python3 -c ${'import sys; print(sys.executable)'}`).stdout;

export const PYTHON_ENV = {
  PYTHONPATH: fileURLToPath(new URL('.', import.meta.url)),
  PYTHONDONTWRITEBYTECODE: '1',
};

const PRELUDE = `
import fcntl, json, mmap, signal, stat, sys, time
from syscalls import *
seen = {}
`;

/** Runs `code` in `dir` with all of syscalls.py, and returns what it put in the dict `seen`. */
export async function python(dir, code) {
  const indent = /^\n( *)/.exec(code)?.[1] ?? '';
  const script = `${PRELUDE}${code.replaceAll(`\n${indent}`, '\n')}\nprint(json.dumps(seen))`;
  const { stdout } = await run({ cwd: dir, env: PYTHON_ENV })`${PYTHON} -c ${script}`;
  return JSON.parse(stdout);
}
