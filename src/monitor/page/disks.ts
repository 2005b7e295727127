import { count, formatBytes } from '../../base/sizes.js';
import type { DiskStatus, PoolStatus } from '../../pool/status.js';
import { type Html, html } from './html.js';

/**
 * Renders the disks as their grid. The last coordinate runs across, the one before it runs down,
 * and any earlier ones choose a plane. The page's script draws each repair's line from the
 * `data-from` attribute.
 */
export function diskGrid(status: PoolStatus): Html {
  const names = diskNames(status.disks);
  const tiles = (disks: DiskStatus[]) => disks.map((disk) => tile(disk, names, status));
  const placed = status.disks.filter(({ position }) => position !== null).sort(byPosition);
  const outside = status.disks.filter(({ position }) => position === null);
  const planes = groupBy(placed, -2).map(([coordinates, plane]) => {
    const rows = groupBy(plane, -1);
    return html`<div class="plane ${rows.length === 1 && 'single'}">
      ${coordinates !== '' && html`<h3>Plane ${coordinates}</h3>`}
      ${rows.map(([, row]) => html`<div class="row">${tiles(row)}</div>`)}
    </div>`;
  });
  return html`<div class="scroller">
    <div class="grid">
      ${planes}
      ${
        outside.length > 0 &&
        html`<div class="plane single outside">
          ${placed.length > 0 && html`<h3>Outside this grid</h3>`}
          <div class="row">${tiles(outside)}</div>
        </div>`
      }
    </div>
  </div>`;
}

export function diskTable(status: PoolStatus): Html {
  const rows = status.disks.map((disk) => {
    const { label, tone } = condition(disk, status);
    const { read, write, checksum } = disk.errors;
    return html`<tr>
      <td class="path">
        ${disk.path}${disk.group !== null && html` <small>${disk.group}</small>`}
      </td>
      <td><span class="state ${tone}">${label}</span></td>
      <td>${formatBytes(disk.usedBytes)}</td>
      <td>${disk.state === 'online' ? formatBytes(disk.freeBytes) : '–'}</td>
      <td title="${read} read, ${write} write, ${checksum} checksum">${read + write + checksum}</td>
      <td>${disk.state === 'online' ? `${disk.latencyMs.toFixed(1)} ms` : '–'}</td>
    </tr>`;
  });
  const headings = ['Path', 'State', 'Holds', 'Free', 'Errors', 'Latency'];
  return html`<table>
    <thead>
      <tr>
        ${headings.map((heading) => html`<th>${heading}</th>`)}
      </tr>
    </thead>
    <tbody>
      ${rows}
    </tbody>
  </table>`;
}

/**
 * Gives each disk number a short name: its path, without the folders that all paths begin or end
 * with.
 */
export function diskNames(disks: DiskStatus[]): Map<number, string> {
  const paths = disks.map(({ path }) => path.split('/'));
  const shared = (at: number) =>
    paths.every((parts) => parts.length > 1 && parts.at(at) === paths[0]?.at(at));
  while (paths.length > 0 && shared(0)) for (const parts of paths) parts.shift();
  while (paths.length > 0 && shared(-1)) for (const parts of paths) parts.pop();
  return new Map(
    disks.map(({ number }, index) => {
      const name = paths[index]?.join('/') ?? '';
      return [number, /^\d+$/.test(name) ? `disk ${name}` : name];
    }),
  );
}

function tile(disk: DiskStatus, names: Map<number, string>, status: PoolStatus): Html {
  const { label, tone } = condition(disk, status);
  const line = linesOf(status).find((repair) => repair.disk === disk.number);
  const note =
    disk.shardsMissing > 0
      ? `lacks ${count(disk.shardsMissing, 'shard')}`
      : formatBytes(disk.usedBytes);
  return html`<div
    class="disk ${tone}"
    id="disk-${disk.number}"
    title="${disk.path}"
    data-from="${line?.from.join(' ') ?? ''}"
  >
    <b>${names.get(disk.number) ?? ''}</b>
    <span class="state ${tone}">${label}</span>
    <small>${note}</small>
  </div>`;
}

function condition(disk: DiskStatus, status: PoolStatus): { label: string; tone: string } {
  if (disk.state !== 'online') return { label: disk.state, tone: 'bad' };
  if (disk.readOnly) return { label: 'read-only', tone: 'bad' };
  if (linesOf(status).some((line) => line.disk === disk.number)) {
    return { label: 'rebuilding', tone: 'busy' };
  }
  if (disk.failing) return { label: 'failing', tone: 'warn' };
  if (disk.leaving) return { label: 'leaving', tone: 'busy' };
  if (disk.shardsMissing > 0) return { label: 'incomplete', tone: 'warn' };
  return { label: 'online', tone: 'good' };
}

const linesOf = (status: PoolStatus) => status.work.flatMap(({ lines }) => lines);

function byPosition(one: DiskStatus, other: DiskStatus): number {
  const differences = one.position?.map((at, axis) => at - (other.position?.[axis] ?? 0));
  return differences?.find((difference) => difference !== 0) ?? 0;
}

/** Groups disks by their coordinates up to `end`, keeping their order. */
function groupBy(disks: DiskStatus[], end: number): [string, DiskStatus[]][] {
  const groups = new Map<string, DiskStatus[]>();
  for (const disk of disks) {
    const key = disk.position?.slice(0, end).join('.') ?? '';
    groups.set(key, [...(groups.get(key) ?? []), disk]);
  }
  return [...groups];
}
