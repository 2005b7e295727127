/** The shell scripts in /sbin through which util-linux reaches mendfs. */
import { scriptWord } from './shell.js';

/** This line marks a script as written by mendfs. */
export const SCRIPT_MARK = '# Written by: mendfs system install';

/**
 * @param command the words that run mendfs. They are full paths, since at boot there is no PATH
 *   that would find a Node outside /usr/bin.
 */
export function helperScript(command: string[], name: string, failureCode: number): string {
  const gone = scriptWord(`${command.join(' or ')} is gone. Run again: mendfs system install`);
  return `#!/bin/sh
${SCRIPT_MARK}
${isInstalled(command)} && exec ${command.map(scriptWord).join(' ')} system ${name} "$@"
printf '%s: %s\\n' "$0" ${gone} >&2
exit ${failureCode}
`;
}

/**
 * umount(8) usually takes a mount's type from statfs(2), which says only "fuse". So the script is
 * also installed as umount.fuse, where it is run for every FUSE mount. It hands those of others
 * back to umount(8) without starting Node, and does the same with ours if mendfs is gone.
 */
export function umountScript(command: string[]): string {
  return `#!/bin/sh
${SCRIPT_MARK}
# umount(8) gives the mount point first. -t is taken out, as only root may pass it back.
dir=$1 type= namespace= previous=
shift
for word do
  shift
  case $previous in -t) type=$word previous=; continue ;; -N) namespace=$word ;; esac
  previous=$word
  [ "$word" = -t ] || set -- "$@" "$word"
done
if [ -z "$type$namespace" ]; then
  type=$(/bin/findmnt --noheadings --first-only --direction backward --output FSTYPE --mountpoint "$dir")
fi
if [ "$type" = fuse.mendfs ] && [ -z "$namespace" ] && ${isInstalled(command)}; then
  exec ${command.map(scriptWord).join(' ')} system umount "$@" -- "$dir"
fi
[ "$(/usr/bin/id -u)" = 0 ] && set -- "$@" -c
exec /bin/umount -i "$@" -- "$dir"
`;
}

function isInstalled(command: string[]): string {
  return command
    .map((path, at) => `[ ${at === 0 ? '-x' : '-r'} ${scriptWord(path)} ]`)
    .join(' && ');
}
