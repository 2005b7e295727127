import { MendfsError } from '../base/errors.js';
import type { Disk } from '../disk/disk.js';
import { type Label, hasDiverged } from '../disk/label.js';
import { IN_USE } from '../disk/disk-monitor.js';
import { LabelWriter } from '../commit/label-writer.js';
import { DiskSet } from '../disk/disk-set.js';
import { type Identity, identifyInTime } from '../disk/identify.js';
import type { Config } from './config.js';
import type { PoolEnvironment } from './host.js';

export function labelIn(seen: Identity | undefined, pool?: string): Label | undefined {
  return seen?.kind === 'disk' && (pool ?? seen.pool) === seen.pool ? seen.label : undefined;
}

export function newestOf(labels: readonly (Label | undefined)[]): Label | undefined {
  return labels.reduce(
    (best, each) => ((each?.state.serial ?? -1) > (best?.state.serial ?? -1) ? each : best),
    undefined,
  );
}

/** Refuses a pool that a newer mendfs has written to, even if only one disk shows it. */
export function refuseNewer(identities: readonly Identity[], hasOwnLabel: boolean): void {
  for (const seen of identities) {
    if (seen.kind === 'newer' && (seen.certain || !hasOwnLabel)) throw seen.refusal;
  }
}

function refuseBusy(diskSet: DiskSet): void {
  const busy = diskSet.all.find((disk) => disk.reason === IN_USE);
  if (!busy) return;
  throw new MendfsError(
    'disks-busy',
    `The disk ${busy.path} is in use by another mendfs process, through another pool directory.`,
    'Unmount that first.',
  );
}

/** Finds a pool's disks, starting from the paths in its configuration, and locks them. */
export async function discoverDisks(
  config: Config,
  env: PoolEnvironment,
  readOnly: boolean,
): Promise<{ diskSet: DiskSet; labelWriter: LabelWriter; oneBehind: Disk[] }> {
  const { pool } = config;
  const { backendAt } = env;
  const identities = new Map<string, Identity>();
  const look = (paths: string[]) =>
    Promise.all(
      paths
        .filter((path) => !identities.has(path))
        .map(async (path) => identities.set(path, await identifyInTime(backendAt(path), env))),
    );
  const labelAt = (path: string) => labelIn(identities.get(path), pool);
  const configured = new Map(config.disks.map(({ number, path }) => [number, path]));
  const newest = () => newestOf([...identities.keys()].map(labelAt));
  const membersOf = (label: Label | undefined) =>
    (label?.state.members ?? []).map((each) => ({
      ...each,
      path: configured.get(each.number) ?? each.path,
    }));

  await look([...configured.values()]);
  await look(membersOf(newest()).map(({ path }) => path));
  const label = newest();
  refuseNewer([...identities.values()], label !== undefined);
  if (!label) {
    throw new MendfsError(
      'disks-missing',
      `None of the pool's ${configured.size} disks can be found, so it was not opened.`,
      'Mount them. If they have moved, run: mendfs recover POOL DISK...',
    );
  }
  const forked = [...identities.keys()].filter((path) => {
    const other = labelAt(path);
    return other && hasDiverged(other.state, label.state);
  });
  if (forked.length > 0) {
    throw new MendfsError(
      'pool-forked',
      `These disks have been written to apart from the others: ${forked.map((path) => backendAt(path).path).join(', ')}.`,
      'Choose one set of disks, and run with only those: mendfs recover POOL DISK...',
    );
  }

  const members = membersOf(label);
  const diskSet = new DiskSet({ ...env, pool, readOnly }, { ...label.state, members });
  const seenBy = (path: string) => identities.get(path) ?? { kind: 'empty' as const };
  // Disks at their own paths are probed first, so that a copy of one never takes its place. Each
  // further round resolves at least one disk that is at another's path.
  const atHome = diskSet.all.filter(({ member }) => labelAt(member.path)?.disk === member.number);
  await Promise.all(atHome.map((disk) => diskSet.probe(disk, seenBy(disk.member.path))));
  const paths = () => JSON.stringify(diskSet.all.map(({ member }) => member.path));
  for (let round = 0, before = ''; before !== paths() && round <= members.length; round++) {
    before = paths();
    for (const disk of diskSet.all) {
      if (!disk.isOnline) await diskSet.probe(disk, seenBy(disk.member.path));
    }
  }

  try {
    diskSet.assertProbed();
    refuseBusy(diskSet);
  } catch (error) {
    diskSet.close();
    throw error;
  }
  await diskSet.findSharedSpace();
  const behindBy = (serials: number) =>
    diskSet.all.filter(
      ({ isOnline, member }) =>
        isOnline && labelAt(member.path)?.state.serial === label.state.serial - serials,
    );
  return { diskSet, labelWriter: new LabelWriter(diskSet, behindBy(0)), oneBehind: behindBy(1) };
}
