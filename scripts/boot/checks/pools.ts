/**
 * There are two pools, so that each boot tries both ways of starting one. Each has disks of its
 * own, or systemd's wait for one pool would hide a fault in the other's.
 */
import type { Guest } from '../guest.js';
import type { Report } from '../report.js';

/** The pool NAME has its directory at /var/lib/NAME, and is mounted at /srv/NAME. */
export const POOLS = ['fstab', 'unit'] as const;

/** Defines `daemon_of POOL`, which prints the pid that the pool's log last gave. */
export const DAEMON_OF = `daemon_of() { grep -oP '"pid":\\K\\d+' /var/lib/$1/mendfs.log | tail -n 1; }`;

/** The numbers of each pool's disks. */
export const DISKS = { unit: [0, 1, 2, 3, 4, 5, 6, 7, 8], fstab: [9, 10, 11] };

const ALL_DISKS = Object.values(DISKS).flat();
const pathsOf = (disks: number[], folder = '') =>
  disks.map((n) => `/mnt/disk${n}${folder}`).join(' ');

/** An emulated machine can take longer than systemd's 90 s to find its disks. */
const DEVICE_TIMEOUT_S = 300;

/** The lines that docs/running.md tells users to write. */
const FSTAB = [
  ...ALL_DISKS.map(
    (n) =>
      `LABEL=disk${n} /mnt/disk${n} ext4 nofail,x-systemd.device-timeout=${DEVICE_TIMEOUT_S} 0 0`,
  ),
  `/var/lib/fstab /srv/fstab mendfs ${[
    'allow_other,nofail,x-systemd.mount-timeout=infinity,x-systemd.before=local-fs.target',
    ...DISKS.fstab.map((n) => `x-systemd.after=/mnt/disk${n}`),
    'suid,dev,on_event=/usr/local/bin/note-alert',
  ].join(',')} 0 0`,
];
const UNIT_SETTINGS = ['POOL=/var/lib/unit', 'DIR=/srv/unit', 'OPTIONS=allow_other'];

export async function createPools(report: Report, guest: Guest): Promise<void> {
  await report.script(
    guest,
    'one pool starts from fstab, and one from mendfs@.service',
    `printf '%s\\n' ${FSTAB.map((line) => `'${line}'`).join(' ')} >/etc/fstab
    printf '%s\\n' ${UNIT_SETTINGS.join(' ')} >/etc/mendfs/unit.conf
    printf '%s\\n' '#!/bin/sh' 'cat >>/root/alerts' >/usr/local/bin/note-alert
    chmod +x /usr/local/bin/note-alert
    systemctl daemon-reload
    systemctl start ${pathsOf(ALL_DISKS)}
    mendfs init /var/lib/fstab ${pathsOf(DISKS.fstab, '/fstab')} --code 3
    mendfs init /var/lib/unit ${pathsOf(DISKS.unit, '/unit')} --code 3x3
    systemctl start /srv/fstab
    systemctl enable --now mendfs@unit
    for pool in ${POOLS.join(' ')}; do findmnt -t fuse.mendfs /srv/$pool; done`,
  );
}

/** Spares the next boot a long wait for the disks that it will lack. Give none to undo it. */
export async function expectMissing(guest: Guest, disks: number[]): Promise<void> {
  const edits = [
    `s/device-timeout=[0-9]*/device-timeout=${DEVICE_TIMEOUT_S}/`,
    ...disks.map((n) => `/^LABEL=disk${n} /s/device-timeout=[0-9]*/device-timeout=10/`),
  ];
  await guest.run(`sed -i '${edits.join(';')}' /etc/fstab`);
}

/** Checks that the boot mounted both pools, and that `mendfs status` gives this state. */
export async function checkMounted(
  report: Report,
  guest: Guest,
  state: 'healthy' | 'degraded',
): Promise<void> {
  for (const pool of POOLS) {
    await report.script(
      guest,
      `the ${pool} pool is mounted by the boot, and is ${state}`,
      `findmnt -t fuse.mendfs /srv/${pool} || { journalctl -b -n 60 --no-pager; false; }
      status=0; mendfs status /var/lib/${pool} || status=$?
      test $status = ${state === 'healthy' ? 0 : 1}`,
    );
  }
}

export async function checkMountOptions(report: Report, guest: Guest): Promise<void> {
  await report.script(
    guest,
    'suid and dev from fstab hold, also across a remount to read-only and back',
    `options() { findmnt --noheadings --output VFS-OPTIONS /srv/fstab; }
    [[ $(options) =~ ^rw && ! $(options) =~ nosuid|nodev ]]
    mount -o remount,ro /srv/fstab
    (touch /srv/fstab/remounted 2>&1 || true) | grep Read-only
    mount -o remount,rw /srv/fstab
    touch /srv/fstab/remounted
    [[ $(options) =~ ^rw && ! $(options) =~ nosuid|nodev ]]`,
  );
}

/** Copies files in, loses three disks under the mount, reads, repairs, and loses three others. */
export async function runMainJob(report: Report, guest: Guest): Promise<void> {
  // The restart empties the caches, and shows that the unit mounts its disks by itself.
  const loseAndCompare = (disks: string) => `
    systemctl stop mendfs@unit
    systemctl stop ${pathsOf(DISKS.unit)}
    systemctl start mendfs@unit
    rm -r /mnt/disk{${disks}}/unit
    diff -r --no-dereference /root/files /srv/unit/files
    mendfs fsck /var/lib/unit --repair || test $? = 1
    mendfs fsck /var/lib/unit`;
  await report.script(
    guest,
    'files are copied in',
    `mkdir /root/files
    cp -a /boot /etc /usr/lib/systemd/system /root/files
    cp -a /root/files /srv/unit`,
  );
  await report.script(guest, 'they outlast three disks', loseAndCompare('0,2,6'));
  await report.script(guest, 'and, once repaired, three others', loseAndCompare('1,4,5'));
}

export async function checkRepair(report: Report, guest: Guest): Promise<void> {
  for (const pool of POOLS) {
    await report.script(
      guest,
      `the ${pool} pool is repaired, and then fsck finds it clean`,
      `mendfs fsck /var/lib/${pool} --repair || test $? = 1
      mendfs fsck /var/lib/${pool}`,
    );
  }
}
