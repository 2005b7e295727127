/** Formats a pool's status for the terminal. */
import { count, formatBytes } from '../base/sizes.js';
import type { OwnedStatus } from '../daemon/control/jobs.js';
import type { DiskStatus, PoolStatus } from '../pool/status.js';
import { drawGrid } from './terminal/grid.js';
import { style } from './terminal/style.js';
import { drawTable } from './terminal/table.js';
import { escapeText, shellWord } from './terminal/text.js';

const STATE_COLOURS = { healthy: style.green, degraded: style.yellow, damaged: style.red };

export function describePool(poolDir: string, status: OwnedStatus): string[] {
  const { code, disks, mount } = status;
  const where = mount
    ? `mounted${mount.readOnly ? ' read-only' : ''} at ${escapeText(mount.dir)}`
    : 'not mounted';
  const facts: [string, string | null][] = [
    ['Code', `${code.shape}: ${code.k} data and ${code.n - code.k} parity shards a stripe`],
    ['Space', describeSpace(status)],
    ['Shared', describeSharing(disks)],
    ['Margin', describeMargin(status)],
    ['Segments', describeSegments(status)],
    [
      'Index',
      status.indexProblem && style.yellow(`cannot be used: ${escapeText(status.indexProblem)}`),
    ],
    ['Writes', status.writeProblem && style.red(escapeText(status.writeProblem))],
    ...status.work.map(({ activity, doneBytes, totalBytes }): [string, string] => [
      'Work',
      `${escapeText(activity)}, ${formatBytes(doneBytes)} of ${formatBytes(totalBytes)}`,
    ]),
    ['Scrubbed', status.lastScrub],
  ];
  return [
    `${style.bold(escapeText(poolDir))} is ${STATE_COLOURS[status.state](status.state)}, and ${where}.`,
    '',
    ...drawDisks(status),
    '',
    ...listDisks(disks),
    '',
    ...facts.flatMap(([name, fact]) => (fact ? [name.padEnd(10) + fact] : [])),
    ...advise(shellWord(poolDir), status),
  ];
}

/** One line on how a pool stands, for the end of a command that changed it. */
export function summarise(status: PoolStatus): string {
  const { state, code, disks, space, margin } = status;
  const pool = `The pool is ${state}: shape ${code.shape} on ${count(disks.length, 'disk')}`;
  return `${pool}, ${formatBytes(space.freeBytes)} free. It ${survives(margin.survives)}.`;
}

function survives(losses: number): string {
  if (losses < 0) return 'has lost data';
  if (losses === 0) return 'is not sure to survive another lost disk';
  return `survives the loss of any ${count(losses, 'more disk')}`;
}

function describeMargin({ margin, disks }: PoolStatus): string {
  const fatal = disks.filter(({ path }) => margin.fatalDisks.includes(path));
  if (margin.survives < 0) return 'none: some data cannot be read';
  if (fatal.length === 0) return survives(margin.survives);
  const numbers = fatal.map(({ number }) => number).join(', ');
  return `${survives(margin.survives)}; losing ${fatal.length === 1 ? 'disk' : 'disks'} ${numbers} would lose data`;
}

function describeSpace({ space }: PoolStatus): string {
  const used = `${formatBytes(space.usedBytes)} used, ${formatBytes(space.freeBytes)} free`;
  return `${used}; ${formatBytes(space.rawBytes)} on the disks, ${formatBytes(space.deadBytes)} of it dead`;
}

function describeSharing(disks: DiskStatus[]): string | null {
  // A daemon of release 0.1 does not send `sharesSpaceWith`.
  const sets = disks
    .map(({ number, sharesSpaceWith = [] }) => [number, ...sharesSpaceWith])
    .filter((set) => set.length > 1 && set[0] === Math.min(...set))
    .map((set) => `disks ${set.join(', ')}`);
  return sets.length > 0 ? `${sets.join('; ')} share one filesystem's room` : null;
}

function describeSegments({ segments: { total, degraded, lost } }: PoolStatus): string | null {
  return degraded + lost === 0
    ? null
    : `${degraded} of ${total} need repair, ${lost} are beyond it`;
}

function condition(disk: DiskStatus): string {
  if (disk.state !== 'online') return style.red(disk.state);
  if (disk.readOnly) return style.red('read-only');
  if (disk.failing) return style.yellow('failing');
  if (disk.leaving) return style.yellow('leaving');
  return disk.shardsMissing > 0 ? style.yellow('incomplete') : style.green('online');
}

function drawDisks({ code, disks }: PoolStatus): string[] {
  const byPosition = new Map(disks.map((disk) => [disk.position?.join(), disk]));
  return drawGrid(code.shape.split('x').map(Number), (position) => {
    const disk = byPosition.get(position.join());
    return disk ? `${disk.number} ${condition(disk)}` : '-';
  });
}

function listDisks(disks: DiskStatus[]): string[] {
  const right = 'right' as const;
  const errorCount = ({ errors }: DiskStatus) => errors.read + errors.write + errors.checksum;
  const columns = [
    { title: 'disk', align: right, cell: (disk: DiskStatus) => String(disk.number) },
    { title: 'state', cell: condition },
    { title: 'group', cell: (disk: DiskStatus) => escapeText(disk.group ?? '') },
    { title: 'used', align: right, cell: (disk: DiskStatus) => formatBytes(disk.usedBytes) },
    {
      title: 'free',
      align: right,
      cell: (disk: DiskStatus) => (disk.state === 'online' ? formatBytes(disk.freeBytes) : ''),
    },
    {
      title: 'missing',
      align: right,
      cell: (disk: DiskStatus) => String(disk.shardsMissing || ''),
    },
    { title: 'errors', align: right, cell: (disk: DiskStatus) => String(errorCount(disk) || '') },
    { title: 'path', cell: (disk: DiskStatus) => escapeText(disk.path) },
  ].filter(({ cell }) => disks.some((disk) => cell(disk) !== ''));
  return drawTable(
    columns,
    disks.map((disk) => columns.map(({ cell }) => cell(disk))),
  );
}

function advise(pool: string, { state, disks, code, indexProblem }: PoolStatus): string[] {
  const isAway = ({ state }: DiskStatus) => state !== 'online' && state !== 'wiped';
  const away = disks.find(isAway);
  const failing = disks.find((disk) => disk.failing);
  const readOnly = disks.find((disk) => disk.readOnly);
  const leaving = disks.find((disk) => disk.leaving);
  const replace = (disk: DiskStatus) => `mendfs disk replace ${pool} ${shellWord(disk.path)} NEW`;
  const lacksShards = (disk: DiskStatus) =>
    !isAway(disk) && !disk.readOnly && disk.shardsMissing > 0;
  const canRepair = (!away && !readOnly) || Boolean(indexProblem) || disks.some(lacksShards);
  const advice = [
    state === 'damaged' &&
      `First put back any lost disk that you can. If it has moved: mendfs recover ${pool} DISK...`,
    away && `Bring disk ${away.number} back, or run: ${replace(away)}`,
    failing && failing !== away && `Disk ${failing.number} is going bad. Run: ${replace(failing)}`,
    readOnly && `Make disk ${readOnly.number} writable again, or run: ${replace(readOnly)}`,
    leaving && `To finish emptying disk ${leaving.number}, repeat the command that began it.`,
    state === 'degraded' &&
      (canRepair || disks.length > code.n) &&
      `To repair now, run: mendfs fsck ${pool} --repair`,
    state === 'damaged' &&
      `Then mend what can be mended, and list the lost files: mendfs fsck ${pool} --repair`,
  ].filter((line) => typeof line === 'string');
  return advice.length > 0 ? ['', ...advice] : [];
}
