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

const UNIT_NAME_LIMIT = 255;

/**
 * A systemd service for one pool. The disks are only wanted, never required: a required mount that
 * fails or goes away would take the pool down, which is what the pool is there to prevent.
 */
export function renderUnit({ poolDir, dir, disks, uid, command }: Service): string {
  const unsayable = command.find((word) => /\p{Cc}/u.test(word));
  if (unsayable !== undefined) {
    throw new MendfsError(
      'bad-unit-path',
      `A unit file cannot hold the control character in ${unsayable}.`,
      'Give that folder another name.',
    );
  }
  const mounts = [...new Set(disks.flatMap(foldersUpFrom))]
    .filter((folder) => !foldersUpFrom(poolDir).includes(folder))
    .map(mountUnitName)
    .filter((name) => name.length <= UNIT_NAME_LIMIT);

  return `[Unit]
Description=${dir.replaceAll('%', '%%')} (mendfs)
Documentation=man:mendfs(1)
RequiresMountsFor=${quote(poolDir)} ${quote(dirname(dir))}
# Each folder that a disk could be mounted on. Those that are no mount are ignored.
${mounts.map((name) => `Wants=${name}\nAfter=${name}\n`).join('')}
[Service]
Type=notify
NotifyAccess=all
${uid === 0 ? '' : `User=${uid}\n`}ExecStart=${command.map((word) => quote(word).split('$').join('$$')).join(' ')}
# Only the daemon is told to stop. It commits, then unmounts.
KillMode=mixed
Restart=on-failure
RestartSec=10s
# A start may have to rebuild the index from the disks.
TimeoutStartSec=1h
TimeoutStopSec=5min

[Install]
WantedBy=multi-user.target
`;
}

/** A path and each folder above it, but for the root. */
function foldersUpFrom(path: string): string[] {
  return path === '/' ? [] : [...foldersUpFrom(dirname(path)), path];
}

/** As `systemd-escape --path --suffix=mount` gives it. */
function mountUnitName(path: string): string {
  const escape = (byte: string) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  const bytes = Buffer.from(path.slice(1)).toString('latin1');
  return `${bytes.replace(/^\.|[^\w:./]/g, escape).replaceAll('/', '-')}.mount`;
}

function quote(word: string): string {
  return /^[\w=,./-]+$/.test(word)
    ? word
    : `"${word.replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}
