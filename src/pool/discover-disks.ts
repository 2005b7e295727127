import { MendfsError } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import type { Disk } from '../disk/disk.js';
import { type Label, hasDiverged } from '../disk/label.js';
import { IN_USE } from '../disk/disk-monitor.js';
import { Publisher } from '../commit/label-writer.js';
import { Roster } from '../disk/disk-set.js';
import { type Sighting, sightInTime } from '../disk/identify.js';
import type { Config } from './config.js';
import type { Site } from './host.js';

export function labelIn(seen: Sighting | undefined, pool?: string): Label | undefined {
  return seen?.kind === 'disk' && (pool ?? seen.pool) === seen.pool ? seen.label : undefined;
}

export function newestOf(labels: readonly (Label | undefined)[]): Label | undefined {
  return labels.reduce(
    (best, each) => ((each?.state.serial ?? -1) > (best?.state.serial ?? -1) ? each : best),
    undefined,
  );
}

/** Refuses a pool that a newer mendfs has written to, even if only one disk shows it. */
export function refuseNewer(sightings: readonly Sighting[], hasOwnLabel: boolean): void {
  for (const seen of sightings) {
    if (seen.kind === 'newer' && (seen.certain || !hasOwnLabel)) throw seen.refusal;
  }
}

function refuseBusy(roster: Roster): void {
  const busy = roster.all.find((disk) => disk.reason === IN_USE);
  if (!busy) return;
  throw new MendfsError(
    'disks-busy',
    `The disk ${busy.path} is in use by another mendfs process, through another pool directory.`,
    'Unmount that first.',
  );
}

/** Finds a pool's disks, starting from the paths in its configuration, and locks them. */
export async function muster(
  config: Config,
  site: Site,
  options: { readOnly: boolean; notify: Notify },
): Promise<{ roster: Roster; publisher: Publisher; oneBehind: Disk[] }> {
  const { pool } = config;
  const { mediumAt } = site;
  const sightings = new Map<string, Sighting>();
  const look = (paths: string[]) =>
    Promise.all(
      paths
        .filter((path) => !sightings.has(path))
        .map(async (path) => sightings.set(path, await sightInTime(mediumAt(path), site))),
    );
  const labelAt = (path: string) => labelIn(sightings.get(path), pool);
  const configured = new Map(config.disks.map(({ number, path }) => [number, path]));
  const newest = () => newestOf([...sightings.keys()].map(labelAt));
  const membersOf = (label: Label | undefined) =>
    (label?.state.members ?? []).map((each) => ({
      ...each,
      path: configured.get(each.number) ?? each.path,
    }));

  await look([...configured.values()]);
  await look(membersOf(newest()).map(({ path }) => path));
  const label = newest();
  refuseNewer([...sightings.values()], label !== undefined);
  if (!label) {
    throw new MendfsError(
      'disks-missing',
      `None of the pool's ${configured.size} disks can be found, so it was not opened.`,
      'Mount them. If they have moved, run: mendfs recover POOL DISK...',
    );
  }
  const forked = [...sightings.keys()].filter((path) => {
    const other = labelAt(path);
    return other && hasDiverged(other.state, label.state);
  });
  if (forked.length > 0) {
    throw new MendfsError(
      'pool-forked',
      `These disks have been written to apart from the others: ${forked.map((path) => mediumAt(path).path).join(', ')}.`,
      'Choose one set of disks, and run with only those: mendfs recover POOL DISK...',
    );
  }

  const members = membersOf(label);
  const roster = new Roster({ ...site, pool, ...options }, { ...label.state, members });
  const seenBy = (path: string) => sightings.get(path) ?? { kind: 'empty' as const };
  // Disks that are where they belong go first, so that a copy of one never takes its place. Each
  // further round settles at least one disk that lies at another's path.
  const atHome = roster.all.filter(({ member }) => labelAt(member.path)?.disk === member.number);
  await Promise.all(atHome.map((disk) => roster.probe(disk, seenBy(disk.member.path))));
  for (let round = 0, hasMoved = true; hasMoved && round <= members.length; round++) {
    hasMoved = false;
    roster.onMoved = () => (hasMoved = true);
    for (const disk of roster.all) {
      if (!disk.isOnline) await roster.probe(disk, seenBy(disk.member.path));
    }
  }

  try {
    roster.assertProbed();
    refuseBusy(roster);
  } catch (error) {
    roster.close();
    throw error;
  }
  await roster.findSharedRoom();
  const behindBy = (serials: number) =>
    roster.all.filter(
      ({ isOnline, member }) =>
        isOnline && labelAt(member.path)?.state.serial === label.state.serial - serials,
    );
  return { roster, publisher: new Publisher(roster, behindBy(0)), oneBehind: behindBy(1) };
}
