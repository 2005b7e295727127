import { chmod, mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { MendfsCommand } from '../command.js';
import { LAUNCHER } from '../launcher.js';
import { COMPLETIONS } from './completions.js';
import { renderManual } from './manual.js';
import { scriptWord } from './shell.js';

/** mount(8) looks for its helpers in /sbin alone. */
const FILES: Record<string, (program: MendfsCommand) => string> = {
  '/sbin/mount.mendfs': () => helperScript('mount', 32),
  '/sbin/fsck.mendfs': () => helperScript('fsck', 8),
  '/usr/local/share/man/man1/mendfs.1': renderManual,
  '/usr/local/share/bash-completion/completions/mendfs': COMPLETIONS.bash,
  '/usr/local/share/zsh/site-functions/_mendfs': COMPLETIONS.zsh,
  '/usr/local/share/fish/vendor_completions.d/mendfs.fish': COMPLETIONS.fish,
};

/** Yields each path once it is whole. A link in its place is replaced, and not followed. */
export async function* installFiles(root: string, program: MendfsCommand): AsyncIterable<string> {
  for (const [name, render] of Object.entries(FILES)) {
    const path = join(root, name);
    const text = render(program);
    await mkdir(dirname(path), { recursive: true });
    await writeFile(`${path}.new`, text, { flush: true });
    await chmod(`${path}.new`, text.startsWith('#!') ? 0o755 : 0o644);
    await rename(`${path}.new`, path);
    yield path;
  }
}

export async function removeFiles(root: string): Promise<void> {
  for (const name of Object.keys(FILES)) await rm(join(root, name), { force: true });
}

/** Names Node by its path: at boot there is no PATH that would find one outside /usr/bin. */
function helperScript(name: string, failureCode: number): string {
  return `#!/bin/sh
node=${scriptWord(process.execPath)}
mendfs=${scriptWord(LAUNCHER)}
[ -x "$node" ] && [ -r "$mendfs" ] && exec "$node" "$mendfs" system ${name} "$@"
printf '%s\\n' "$0: $node or $mendfs is gone. Run again: mendfs system install" >&2
exit ${failureCode}
`;
}
