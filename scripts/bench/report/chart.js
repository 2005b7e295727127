import { absence, COMPARED } from './columns.js';
import { figure, formatNumber } from './numbers.js';

const BARS = [
  { id: 'mendfs', name: 'mendfs 3x3', colour: '#0969da' },
  { id: 'glusterfs', name: 'GlusterFS 6+3', colour: '#57606a' },
  { id: 'zfs-fuse', name: 'zfs-fuse raidz3', colour: '#57606a' },
  { id: 'mergerfs', name: 'mergerfs *', colour: '#afb8c1' },
  { id: 'btrfs', name: 'btrfs raid6 †', colour: '#afb8c1' },
];

const FOOTNOTES = [
  'Medians, with cold caches. All disks shared one device. The first three survive any three lost disks.',
  '* No redundancy.  † In the kernel; survives two lost disks.  zfs-fuse is not OpenZFS.',
];

const MARGIN = 20;
const ROW_HEIGHT = 20;
const NAME_WIDTH = 112;
const BAR_WIDTH = 230;
const PANEL_WIDTH = 420;
const PANEL_HEIGHT = ROW_HEIGHT * (BARS.length + 2);

const text = (x, y, words, attributes = '') =>
  `<text x="${x}" y="${y}"${attributes}>${words}</text>`;

function panel(results, { section, metric, title, unit, lessIsBetter }, index) {
  const values = BARS.map(({ id }) => figure(results, section, id, metric));
  const longest = Math.max(...values.map((value) => value ?? 0));
  const rows = BARS.flatMap(({ id, name, colour }, row) => {
    const value = values[row];
    const y = ROW_HEIGHT * (row + 1);
    const width = value ? Math.ceil((BAR_WIDTH * value) / longest) : 0;
    const label = absence(results.sections[section]?.[id]) ?? formatNumber(value);
    return [
      text(NAME_WIDTH - 8, y, name, ' text-anchor="end"'),
      `<rect x="${NAME_WIDTH}" y="${y - 12}" width="${width}" height="15" fill="${colour}"/>`,
      text(NAME_WIDTH + width + 6, y, label),
    ];
  });
  const left = MARGIN + PANEL_WIDTH * (index % 2);
  const top = MARGIN + 12 + PANEL_HEIGHT * Math.floor(index / 2);
  const heading = `${title}, ${unit}${lessIsBetter ? ' (less is better)' : ''}`;
  return [
    `<g transform="translate(${left} ${top})">`,
    text(0, 0, heading, ' font-weight="bold" font-size="14"'),
    ...rows,
    '</g>',
  ];
}

/** A panel of bars for each kind of work, each on a linear scale of its own from zero. */
export function drawChart(results) {
  const footTop = MARGIN + 8 + PANEL_HEIGHT * Math.ceil(COMPARED.length / 2);
  const width = 2 * PANEL_WIDTH + MARGIN;
  const height = footTop + ROW_HEIGHT * FOOTNOTES.length;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img" font-family="system-ui, sans-serif" font-size="12" fill="#1f2328">`,
    '<title>mendfs beside its peers</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...COMPARED.flatMap((column, index) => panel(results, column, index)),
    ...FOOTNOTES.map((note, row) => text(MARGIN, footTop + ROW_HEIGHT * row, note)),
    '</svg>\n',
  ].join('\n');
}
