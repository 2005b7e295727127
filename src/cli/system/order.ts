/**
 * Orders a running service against the mounts that its pool needs.
 *
 * A template unit cannot name a pool's disks, and systemd adds no dependency to a loaded unit short
 * of a reload. But a transient unit may come after the mounts and before the service. Starting it
 * waits for the mounts, and at shutdown it keeps them until the service has stopped.
 */
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { MendfsError, errorMessage, succeeds } from '../../base/errors.js';
import { canonicalPath } from '../../daemon/mount-table.js';
import { readConfig } from '../../pool/config.js';
import { mountUnitsAbove } from './unit.js';

const run = promisify(execFile);

export async function orderAfterMounts(service: string, poolDir: string, dir: string) {
  // The disks are known only once the pool directory is there to be read.
  await startBetween(service, [poolDir, dirname(dir)]);
  await startBetween(
    service,
    readConfig(poolDir).disks.map(({ path }) => path),
  );
}

/** Returns once each mount above the paths has been made, or has failed. */
async function startBetween(service: string, paths: string[]): Promise<void> {
  const mounts = mountUnitsAbove(await Promise.all(paths.map(canonicalPath)));
  const digest = createHash('sha256').update([service, ...mounts].join('\n'));
  const unit = `mendfs-order-${digest.digest('hex').slice(0, 16)}.service`;
  // A unit left from an earlier start of the service still has the right ordering. Starting it
  // again remounts whatever has been unmounted since, and waits for it.
  if (await succeeds(run('systemctl', ['start', '--quiet', unit]))) return;

  // systemd-run takes a backslash in a list of units as an escape.
  const listed = (name: string) => name.replaceAll('\\', '\\\\');
  const properties = [
    'Type=oneshot',
    'RemainAfterExit=yes',
    `Before=${listed(service)}`,
    ...mounts.flatMap((mount) => [`Wants=${listed(mount)}`, `After=${listed(mount)}`]),
  ];
  try {
    await run('systemd-run', [
      '--quiet',
      '--collect',
      `--unit=${unit}`,
      `--description=Mounts that ${service} uses`,
      ...properties.map((property) => `--property=${property}`),
      '/bin/true',
    ]);
  } catch (error) {
    const complaint = (error as { stderr?: string }).stderr?.trim() || errorMessage(error);
    throw new MendfsError(
      'order-failed',
      `systemd did not order ${service} after the pool's mounts: ${complaint}`,
      'Run it as root, under systemd. Or use a unit that names the disks: mendfs system unit POOL DIR',
    );
  }
}
