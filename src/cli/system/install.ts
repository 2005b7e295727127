/** Writes and removes the files of `mendfs system install`. */
import { chmod, mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { errorCode } from '../../base/errors.js';
import type { MendfsCommand } from '../command.js';
import { COMPLETIONS } from './completions.js';
import { SCRIPT_MARK, helperScript, umountScript } from './helper-scripts.js';
import { renderManual } from './manual.js';
import { renderTemplateUnit } from './unit.js';

export interface Destination {
  /** The folder that stands for /. */
  root: string;
  /**
   * The prefix, such as /usr/local. The helpers always go in /sbin, where util-linux looks for
   * them.
   */
  prefix: string;
}

export interface Installation {
  program: MendfsCommand;
  /** The program and arguments that run mendfs. */
  command: string[];
}

/** Another FUSE filesystem may have installed this helper. If so, its file is left alone. */
const SHARED_HELPER = '/sbin/umount.fuse';

function filesUnder(prefix: string): Record<string, (installation: Installation) => string> {
  return {
    '/sbin/mount.mendfs': ({ command }) => helperScript(command, 'mount', 32),
    // A remount with no fstab line takes its type from the mount table.
    '/sbin/mount.fuse.mendfs': ({ command }) => helperScript(command, 'mount', 32),
    '/sbin/umount.fuse.mendfs': ({ command }) => umountScript(command),
    [SHARED_HELPER]: ({ command }) => umountScript(command),
    '/sbin/fsck.mendfs': ({ command }) => helperScript(command, 'fsck', 8),
    [`${prefix}/lib/systemd/system/mendfs@.service`]: ({ command }) => renderTemplateUnit(command),
    [`${prefix}/share/man/man1/mendfs.1`]: ({ program }) => renderManual(program),
    [`${prefix}/share/bash-completion/completions/mendfs`]: ({ program }) =>
      COMPLETIONS.bash(program),
    [`${prefix}/share/zsh/site-functions/_mendfs`]: ({ program }) => COMPLETIONS.zsh(program),
    [`${prefix}/share/fish/vendor_completions.d/mendfs.fish`]: ({ program }) =>
      COMPLETIONS.fish(program),
  };
}

/**
 * Installs the files, and yields each path when it is done. A symlink there is replaced, not
 * followed.
 */
export async function* installFiles(
  { root, prefix }: Destination,
  installation: Installation,
): AsyncIterable<{ path: string; isWritten: boolean }> {
  for (const [name, render] of Object.entries(filesUnder(prefix))) {
    const path = join(root, name);
    const isWritten = !(await belongsToAnother(root, name));
    if (isWritten) await replaceFile(path, render(installation));
    yield { path, isWritten };
  }
}

export async function removeFiles({ root, prefix }: Destination): Promise<void> {
  for (const name of Object.keys(filesUnder(prefix))) {
    if (!(await belongsToAnother(root, name))) await rm(join(root, name), { force: true });
  }
}

async function replaceFile(path: string, text: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await writeFile(`${path}.new`, text, { flush: true });
  await chmod(`${path}.new`, text.startsWith('#!') ? 0o755 : 0o644);
  await rename(`${path}.new`, path);
}

async function belongsToAnother(root: string, name: string): Promise<boolean> {
  if (name !== SHARED_HELPER) return false;
  try {
    return !(await readFile(join(root, name))).includes(SCRIPT_MARK);
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return false;
    throw error;
  }
}
