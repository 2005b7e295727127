import type { Guest } from '../guest.js';
import type { Report } from '../report.js';
import { DAEMON_OF } from './pools.js';

export async function installPackage(report: Report, guest: Guest): Promise<void> {
  await report.script(
    guest,
    'the guest has Linux 6.1, no Node, no compiler and no network',
    `uname -r | grep '^6\\.1\\.'
    test -z "$(command -v node nodejs cc gcc make)"
    test "$(ls /sys/class/net)" = lo`,
  );
  await report.script(
    guest,
    'the package installs, with its man page and completions',
    `mkdir /tools && mount -o ro LABEL=tools /tools
    cp /tools/file-handle /usr/local/bin
    dpkg --install /tools/mendfs.deb
    /usr/lib/mendfs/current/node --version | grep '^v24\\.'
    man --where mendfs
    bash -c '. /usr/share/bash-completion/completions/mendfs && complete -p mendfs'`,
  );
  await report.script(guest, 'mendfs demo runs', 'mendfs demo');
  await report.script(
    guest,
    'the fuse-native driver works',
    `cd "$(mktemp -d)"
    mendfs init pool
    mendfs mount pool mnt --driver fuse-native --http 9633
    cp /etc/passwd mnt && cmp /etc/passwd mnt/passwd
    exec 3<>/dev/tcp/127.0.0.1/9633
    printf 'GET /metrics HTTP/1.0\\r\\nHost: localhost\\r\\n\\r\\n' >&3
    grep mendfs_pool_info <&3
    mendfs unmount mnt`,
  );
}

export async function upgradePackage(report: Report, guest: Guest): Promise<void> {
  await report.script(
    guest,
    'an upgrade leaves both daemons running, and a writer sees no error',
    `${DAEMON_OF}
    daemons="$(daemon_of fstab) $(daemon_of unit)"
    (until test -e /run/upgraded; do date >>/srv/fstab/during-upgrade; sleep 1; done) &
    mount -o ro LABEL=tools /tools
    dpkg --install /tools/upgrade.deb
    touch /run/upgraded && wait $!
    mendfs --version | grep +upgrade
    test "$(daemon_of fstab) $(daemon_of unit)" = "$daemons"
    for pid in $daemons; do kill -0 $pid; done`,
  );
  await report.script(
    guest,
    'the earlier daemon still repairs, and can start a new process for its alerts',
    `${DAEMON_OF}
    kill $(pgrep --parent $(daemon_of fstab) --full /node)
    : >/root/alerts
    rm -r /mnt/disk9/fstab
    until grep disk-lost /root/alerts; do sleep 1; done
    mendfs fsck /var/lib/fstab --repair || test $? = 1
    mendfs status /var/lib/fstab`,
  );
}

/** Removes the package under two mounted pools, unmounts them, and purges it. */
export async function removePackage(report: Report, guest: Guest): Promise<void> {
  await report.script(
    guest,
    'removal leaves the pools mounted and working',
    `dpkg --remove mendfs
    test ! -e /usr/bin/mendfs
    test "$(ls /usr/lib/mendfs | wc -l)" = 1
    for pool in fstab unit; do
      dd if=/etc/passwd of=/srv/$pool/after-removal conv=fsync status=none
    done
    diff -r --no-dereference /root/files /srv/unit/files`,
  );
  await report.script(
    guest,
    'a purge leaves nothing of the program, and changes no byte of a pool or its settings',
    `systemctl stop nfs-server /srv/fstab mendfs@unit
    while pgrep --full '^/usr/lib/mendfs/' >/dev/null; do sleep 1; done
    sums() {
      find /var/lib/{fstab,unit} /mnt /etc/fstab /etc/mendfs -type f -exec cksum {} + | sort
    }
    before=$(sums)
    dpkg --purge mendfs
    test "$(sums)" = "$before"
    test -z "$(find /usr -name '*mendfs*')"`,
  );
}
