/** The kernel's NFS server exports the fstab pool to clients on the guest's own loopback. */
import type { Guest } from '../guest.js';
import type { Report } from '../report.js';
import { DAEMON_OF } from './pools.js';

/** The shell holds each client's open file on the descriptor `fd`. */
const CLIENTS = [
  { version: 3, fd: 13 },
  { version: 4, fd: 14 },
];

/** The export of docs/sharing.md, but that the client is root. */
const EXPORT = '/srv/fstab 127.0.0.1(rw,sync,no_subtree_check,fsid=1,no_root_squash)';

const mountClient = (version: number) => `mkdir -p /nfs${version}
  mount -t nfs -o vers=${version} 127.0.0.1:/srv/fstab /nfs${version}`;

/** The client and the server share one kernel, so this empties the caches of both. */
const DROP_CACHES = 'sync; exportfs -f; echo 3 >/proc/sys/vm/drop_caches';

/** The steps of docs/sharing.md. nfsdcld is stopped too, as it spins while the server is down. */
const RESTART = `mounts() { grep -c '"Mounted ' /var/lib/fstab/mendfs.log; }
  before=$(mounts)
  systemctl stop nfs-server nfsdcld
  umount /srv/fstab
  systemctl start /srv/fstab
  systemctl start nfs-server
  test $(mounts) = $((before + 1))
  ${DROP_CACHES}`;

export async function serveNfs(report: Report, guest: Guest): Promise<void> {
  await report.script(
    guest,
    'the pool is exported over NFS, whose server systemd orders after the mount',
    `echo '${EXPORT}' >/etc/exports
    printf '%s\\n' [nfsd] grace-time=15 lease-time=15 >/etc/nfs.conf.d/short-grace.conf
    head -c 2M /dev/urandom >/root/nfs-data
    systemctl daemon-reload
    systemctl show --property=After nfs-server | grep -o srv-fstab.mount
    systemctl restart nfs-server`,
  );
  for (const { version, fd } of CLIENTS) {
    await report.check(`v${version}: a client copies a tree in and reads it back`, async () => {
      await guest.run(`${mountClient(version)}
        mkdir -p /nfs${version}/v${version}/folder && cd /nfs${version}/v${version}
        cp -r /etc/apt . && cp /root/nfs-data folder/open && cp /root/nfs-data folder/kept
        ${DROP_CACHES}
        diff -r /etc/apt apt && diff -r /etc/apt /srv/fstab/v${version}/apt`);
      await guest.runInShell(`command exec ${fd}<>/nfs${version}/v${version}/folder/open`);
    });
  }

  await checkOpenFiles(report, guest, 0, 'a drop of all caches', DROP_CACHES);
  await checkOpenFiles(report, guest, 1, 'a restart of the daemon', RESTART);
  await checkCrash(report, guest);

  await report.check('the clients save handles for after the reboot, and unmount', async () => {
    for (const { version, fd } of CLIENTS) {
      await guest.runInShell(`exec ${fd}<&-`);
      await guest.run(`cd /nfs${version}/v${version}/folder
        file-handle save kept >/root/kept-v${version}
        echo deleted >deleted
        file-handle save deleted >/root/deleted-v${version}
        rm deleted
        cd / && umount /nfs${version}`);
    }
  });
}

/** After `event`, each client reads the next 512 KiB of its open file, and writes 512 KiB. */
async function checkOpenFiles(
  report: Report,
  guest: Guest,
  round: number,
  title: string,
  event: string,
): Promise<void> {
  await report.script(guest, title, event);
  for (const { version, fd } of CLIENTS) {
    await report.script(
      guest,
      `v${version}: a file that the client holds open is read and written after that`,
      `piece() { dd bs=512K count=1 iflag=fullblock status=none "$@"; }
      piece <&${fd} | cmp - <(piece if=/root/nfs-data skip=${2 * round})
      piece if=/vmlinuz conv=fsync >&${fd}
      piece if=/srv/fstab/v${version}/folder/open skip=${2 * round + 1} | cmp - <(piece if=/vmlinuz)`,
    );
  }
}

/** The daemon is killed before its next commit would be due, so NFS must have asked for one. */
async function checkCrash(report: Report, guest: Guest): Promise<void> {
  for (const { version } of CLIENTS) {
    await report.script(
      guest,
      `v${version}: a new name, and writes to an open file, outlast a crash of the daemon`,
      `${DAEMON_OF}
      daemon=$(daemon_of fstab)
      cd /nfs${version}/v${version}
      mkfifo /run/feed-v${version}
      dd if=/run/feed-v${version} of=unsynced bs=64K conv=fsync status=none &
      exec 3>/run/feed-v${version}
      cat /root/nfs-data >&3
      mkdir made && kill -KILL $daemon
      ${RESTART}
      exec 3>&- && wait $!
      test -d /srv/fstab/v${version}/made
      cmp /root/nfs-data /srv/fstab/v${version}/unsynced`,
    );
  }
}

/**
 * A client cannot outlive a kernel that it shares with the server. What a client on another machine
 * would keep is the server's file handle, and the handle of a file on an NFS mount wraps just that.
 */
export async function checkNfsHandles(report: Report, guest: Guest): Promise<void> {
  for (const { version } of CLIENTS) {
    await report.script(
      guest,
      `v${version}: a handle from before the reboot opens its file, with no lookup by name`,
      `${mountClient(version)}
      file-handle read /nfs${version} </root/kept-v${version} | cmp - /root/nfs-data`,
    );
    await report.script(
      guest,
      `v${version}: the handle of a deleted file is stale, though new files have been made`,
      `trap 'umount /nfs${version}' EXIT
      touch /srv/fstab/v${version}/folder/{deleted,new{1..20}}
      (file-handle read /nfs${version} </root/deleted-v${version} 2>&1 || true) | grep Stale`,
    );
  }
}
