import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';

/** Runs a script's main function. A failure is shown as its message, with no stack trace. */
export async function runScript(main: () => Promise<void>): Promise<void> {
  try {
    await main();
  } catch (error) {
    console.error(error instanceof Error ? error.message : error);
    process.exitCode = 1;
  }
}

/** Fails unless these Debian packages are installed, and names the missing ones. */
export async function requireDebianPackages(names: string[]): Promise<void> {
  const format = '--showformat=${db:Status-Status} ${Package}\n';
  const { stdout = '' } = await execa('dpkg-query', ['--show', format, ...names], {
    reject: false,
  });
  const missing = names.filter((name) => !stdout.split('\n').includes(`installed ${name}`));
  if (missing.length > 0) {
    throw new Error(`This needs more of Debian's packages: sudo apt install ${missing.join(' ')}`);
  }
}

/** Lends an empty folder under `parent`, and deletes it afterwards. */
export async function withScratch<T>(
  use: (dir: string) => Promise<T>,
  parent = tmpdir(),
): Promise<T> {
  const dir = await mkdtemp(join(parent, 'mendfs-scratch-'));
  try {
    return await use(dir);
  } finally {
    await rm(dir, { recursive: true, force: true });
  }
}
