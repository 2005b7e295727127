/** Arguments that several commands share. */
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Argument, InvalidArgumentError, Option } from 'commander';
import type { NamedDisk } from '../pool/new-disks.js';
import { UsageError } from './failure.js';

/**
 * Makes a path absolute. An empty one, as from an unset shell variable, is refused, because it
 * would mean the working directory.
 */
export function parsePath(text: string): string {
  if (text === '') throw new InvalidArgumentError('A path cannot be empty.');
  if (text.includes('\ufffd')) throw new InvalidArgumentError('This path must be valid UTF-8.');
  return resolve(text);
}

/** An argument that becomes an absolute path, or a list of them if it is variadic. */
export function pathArgument(name: string, description: string): Argument {
  const argument = new Argument(name, description);
  return argument.variadic
    ? argument.argParser((text, paths: string[] = []) => [...paths, parsePath(text)])
    : argument.argParser(parsePath);
}

export const poolArgument = () => pathArgument('<POOL>', 'the pool directory');

export function groupOption(): Option {
  return new Option(
    '--group <NAME=DISK,DISK>',
    'disks that share a host, controller or enclosure; repeatable; write a comma in a path as \\,',
  ).argParser((text, disks: NamedDisk[] = []) => {
    const [, group, list] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (list === undefined) throw new InvalidArgumentError('Write it as NAME=DISK,DISK.');
    return [...disks, ...splitAtCommas(list).map((path) => ({ path: parsePath(path), group }))];
  });
}

/** Splits a list in which `\,` is a comma that does not split. */
export function splitAtCommas(list: string): string[] {
  return list.split(/(?<!\\),/).map((item) => item.replaceAll('\\,', ','));
}

/** The disks given as arguments, in their order, then those that only a `--group` names. */
export function namedDisks(paths: string[], grouped: NamedDisk[] = []): NamedDisk[] {
  const twice = grouped.find((disk) => grouped.find(({ path }) => path === disk.path) !== disk);
  if (twice) {
    throw new UsageError(`--group names ${twice.path} twice.`, 'Put each disk in one group.');
  }
  return [
    ...paths.map((path) => grouped.find((disk) => disk.path === path) ?? { path }),
    ...grouped.filter((disk) => !paths.includes(disk.path)),
  ];
}

/** Returns the raw bytes of these arguments. Node's `argv` loses bytes that are not UTF-8. */
export function typedBytes(args: string[]): Buffer[] {
  const typed = readFileSync('/proc/self/cmdline', 'latin1')
    .split('\0')
    .map((word) => Buffer.from(word, 'latin1'));
  return args.map((arg) => {
    const at = typed.findIndex((word) => word.toString() === arg);
    return (at < 0 ? undefined : typed.splice(at, 1)[0]) ?? Buffer.from(arg);
  });
}
