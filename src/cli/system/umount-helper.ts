/** The helper command that umount(8) runs for a pool's mount. */
import { once } from 'node:events';
import { MendfsError } from '../../base/errors.js';
import { pathArgument } from '../arguments.js';
import { MendfsCommand } from '../command.js';
import { printNotice } from '../terminal/output.js';

const UMOUNT_FAILED = 32;

type UmountFlags = Partial<Record<'l' | 'f' | 'r' | 'n' | 'v', boolean>>;

export function umountHelperCommand(): MendfsCommand {
  return new MendfsCommand('umount')
    .summary('unmount for umount(8), as umount.fuse.mendfs')
    .description(
      'What umount.fuse.mendfs and umount.fuse run, so that umount(8) returns only when the ' +
        'pool is closed and its disks are free.',
    )
    .addArgument(pathArgument('<DIR>', 'the mount point'))
    .option('-l', 'detach it now; the pool closes when its last file does')
    .option('-f', 'cut off the programs that use it, and give up changes that cannot be committed')
    .option('-r', 'if it is busy, make it read-only')
    .option('-v', 'say what was done')
    .option('-n', 'do not update the tables of mount(8)')
    .example('Unmount a pool through umount(8)', 'umount /srv/media')
    .exitsWith({
      failure: UMOUNT_FAILED,
      usage: 1,
      meanings: { 0: 'unmounted', 1: 'wrong usage', [UMOUNT_FAILED]: 'failed' },
    })
    .action(umount);
}

async function umount(path: string, flags: UmountFlags): Promise<void> {
  const table = await import('../../daemon/mount-table.js');
  const { unmountAndAwaitClose } = await import('../../daemon/await-close.js');
  // Resolving a path sends requests to the daemon, so first look for the path as it was given.
  const mount = table.mountAt(path) ?? table.mountAt(await table.canonicalPath(path));
  if (!mount || !table.isOurs(mount)) return runUmount(path, flags);

  const { dir, source: poolDir } = mount;
  const hurried = Boolean(flags.l ?? flags.f);
  if (!hurried && (await table.isDead(dir))) {
    await runUmount(dir, flags);
    return printNotice(`The daemon of ${dir} had died. What was synced is safe.`);
  }
  // The kernel's forced unmount aborts every mount of the pool at once, so it is used only on the
  // last one. It leaves a busy mount dead but attached, so -f implies -l.
  const force = flags.f === true && table.mountsOfDevice(mount.device).length === 1;
  const unmount = () => runUmount(dir, { ...flags, f: force, l: flags.l ?? flags.f });
  const outcome = await unmountAndAwaitClose(mount, unmount, { hurried });
  if (outcome === 'in use') {
    printNotice(
      `The pool ${poolDir} stays open until its files are closed, and its mounts in other ` +
        'namespaces are gone.',
    );
  } else if (outcome === 'silent') {
    printNotice(`The daemon of ${poolDir} does not answer, so it may still hold the disks.`);
  }
}

/** umount(8) itself does the unmounting, as it knows who may, and keeps its own tables. */
async function runUmount(dir: string, flags: UmountFlags): Promise<void> {
  const { spawn } = await import('node:child_process');
  const letters = Object.entries(flags).flatMap(([letter, isSet]) => (isSet ? `-${letter}` : []));
  // With -c, umount does not resolve the path, which could hang. Only root may pass -c.
  if (process.getuid?.() === 0) letters.push('-c');
  const child = spawn('/bin/umount', ['-i', ...letters, '--', dir], { stdio: 'inherit' });
  await once(child, 'close');
  if (child.exitCode === 0) return;
  throw new MendfsError(
    'unmount-refused',
    `${dir} stays mounted.`,
    'If it is busy, close the programs that use it (fuser -vm lists them), or add -l or -f.',
  );
}
