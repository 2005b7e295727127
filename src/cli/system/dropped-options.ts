/**
 * mount(8) takes `suid`, `dev` and `atime` for its defaults, and may leave them out of what it
 * gives a helper. They are not our defaults, so the helper looks where mount(8) found its options:
 * on its command line, and in fstab.
 */
import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { parseArgs, promisify } from 'node:util';
import { unlessItFails } from '../../base/errors.js';
import { splitFstabOptions } from '../mount-options.js';

const DROPPED = ['suid', 'dev', 'atime'];

/** The flags of mount(8) that take a value. */
const VALUE_FLAGS = {
  options: { type: 'string', short: 'o', multiple: true },
  fstab: { type: 'string', short: 'T' },
  types: { type: 'string', short: 't' },
  'test-opts': { type: 'string', short: 'O' },
  source: { type: 'string' },
  target: { type: 'string' },
  'target-prefix': { type: 'string' },
  'options-mode': { type: 'string' },
  'options-source': { type: 'string' },
} as const;

/**
 * Returns those of `suid`, `dev` and `atime` that the user named, or none if mount(8) did not start
 * this process. Put them before the options that mount(8) did pass, so that a `nosuid` there wins.
 */
export async function droppedOptions(poolDir: string, dir: string): Promise<string[]> {
  const parent = (name: string) =>
    unlessItFails(() => readFileSync(`/proc/${process.ppid}/${name}`, 'utf8'));
  if (parent('comm') !== 'mount\n') return [];
  const args = parent('cmdline')?.split('\0').slice(1, -1) ?? [];
  const { values, positionals } = parseArgs({ args, options: VALUE_FLAGS, strict: false });

  const lists = (values.options ?? []).map(String);
  const namesBoth = [...positionals, values.source, values.target].filter(Boolean).length > 1;
  if ((!namesBoth || values['options-source-force']) && values['options-mode'] !== 'ignore') {
    lists.push(await optionsInFstab(values.fstab, poolDir, dir));
  }
  const asked = lists.flatMap(splitFstabOptions);
  return DROPPED.filter((name) => asked.includes(name));
}

/** findmnt(8) reads fstab with the same library as mount(8). It fails if no line matches. */
async function optionsInFstab(fstab: unknown, poolDir: string, dir: string): Promise<string> {
  const args = ['--fstab', '--first-only', '--noheadings', '--output=OPTIONS'];
  args.push(`--source=${poolDir}`, `--mountpoint=${dir}`);
  if (typeof fstab === 'string') args.push(`--tab-file=${fstab}`);
  return promisify(execFile)('/bin/findmnt', args).then(
    ({ stdout }) => stdout.trim(),
    () => '',
  );
}
