/** Renders the systemd units that mount a pool. */
import { dirname } from 'node:path';
import { MendfsError } from '../../base/errors.js';

export interface Service {
  poolDir: string;
  dir: string;
  disks: string[];
  /** The pool's owner. */
  uid: number;
  /** The command line of the daemon. */
  command: string[];
}

const MAX_UNIT_NAME_LENGTH = 255;

const SUPERVISION = `Type=notify
NotifyAccess=all
# Only the daemon is told to stop. It commits, then unmounts.
KillMode=mixed
Restart=on-failure
RestartSec=10s
# A start may have to rebuild the index from the disks.
TimeoutStartSec=infinity
# A stop may have to wait for a disk, for as long as the disk timeout.
TimeoutStopSec=2h

[Install]
WantedBy=multi-user.target
`;

/**
 * A systemd service for one pool. The disks are only wanted, never required: a required mount that
 * fails or goes away would take the pool down, which is what the pool is there to prevent.
 */
export function renderUnit({ poolDir, dir, disks, uid, command }: Service): string {
  const required = mountUnitsAbove([poolDir]);
  const mounts = mountUnitsAbove(disks).filter((name) => !required.includes(name));

  return `[Unit]
Description=${dir.replaceAll('%', '%%')} (mendfs)
Documentation=man:mendfs(1)
RequiresMountsFor=${quote(poolDir)} ${quote(dirname(dir))}
# Each folder that a disk could be mounted on. Those that are no mount are ignored.
${mounts.map((name) => `Wants=${name}\nAfter=${name}\n`).join('')}
[Service]
${uid === 0 ? '' : `User=${uid}\n`}ExecStart=${commandLine(command)}
${SUPERVISION}`;
}

/**
 * mendfs@.service, which serves any pool and so finds out its disks at each start.
 * @param command the words that run mendfs
 */
export function renderTemplateUnit(command: string[]): string {
  return `# mendfs@NAME.service mounts the pool that /etc/mendfs/NAME.conf describes:
#
#   POOL=/srv/pool
#   DIR=/srv/media
#   OPTIONS=allow_other
#
# If the pool is not root's, add User= with: systemctl edit mendfs@NAME

[Unit]
Description=mendfs pool %i
Documentation=man:mendfs(1)

[Service]
Environment=OPTIONS=
EnvironmentFile=/etc/mendfs/%i.conf
# This waits for the disks' mounts, and keeps them at shutdown until the pool is closed.
ExecStartPre=${commandLine(command, '+')} system order %n \${POOL} \${DIR}
ExecStart=${commandLine(command)} mount --foreground \${POOL} \${DIR} --options=\${OPTIONS}
${SUPERVISION}`;
}

/** The mount unit of each folder on which one of the paths could be mounted. */
export function mountUnitsAbove(paths: string[]): string[] {
  return [...new Set(paths.flatMap(foldersUpFrom))]
    .map(mountUnitName)
    .filter((name) => name.length <= MAX_UNIT_NAME_LENGTH);
}

/** @param prefix `+` runs the command as root, whatever the unit's user */
function commandLine([program = '', ...args]: string[], prefix = ''): string {
  const unwritable = [program, ...args].find((word) => /\p{Cc}/u.test(word));
  if (unwritable !== undefined) {
    throw new MendfsError(
      'bad-unit-path',
      `A unit file cannot hold the control character in ${unwritable}.`,
      'Give that folder another name.',
    );
  }
  // systemd refuses these characters in a program's path, but not in an argument.
  if (/["'\\]/.test(program)) return commandLine(['/usr/bin/env', program, ...args], prefix);
  // systemd expands variables in the arguments, but not in the program's path.
  return [quote(prefix + program), ...args.map((word) => quote(word).split('$').join('$$'))].join(
    ' ',
  );
}

/** Returns a path and each folder above it, except the root. */
function foldersUpFrom(path: string): string[] {
  return path === '/' ? [] : [...foldersUpFrom(dirname(path)), path];
}

/** Returns a path's mount unit name, as `systemd-escape --path --suffix=mount` does. */
function mountUnitName(path: string): string {
  const escape = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const bytes = Buffer.from(path.slice(1)).toString('latin1');
  return `${bytes.replace(/^\.|[^\w:./]/g, escape).replaceAll('/', '-')}.mount`;
}

function quote(word: string): string {
  return /^[\w+=,./-]+$/.test(word)
    ? word
    : `"${word.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}
