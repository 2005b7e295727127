import { GIB, MIB } from '../sizes.js';
import { formatNumber } from './numbers.js';

const column = (section, metric, title, unit, more) => ({ section, metric, title, unit, ...more });
const LESS = { lessIsBetter: true };

/** What every filesystem is measured on. */
export const COMPARED = [
  column('stream', 'writeMibPerSecond', 'streaming write', 'MiB/s'),
  column('writers', 'writersMibPerSecond', 'several writers', 'MiB/s'),
  column('stream', 'readMibPerSecond', 'streaming read', 'MiB/s'),
  column('stream', 'randomReadsPerSecond', 'random reads', 'per s'),
  column('small', 'createsPerSecond', 'first creates', 'per s'),
  column('small', 'moreCreatesPerSecond', 'further creates', 'per s'),
  column('small', 'smallReadsPerSecond', 'small reads', 'per s'),
  column('small', 'appendsPerSecond', 'synced appends', 'per s'),
  column('stream', 'spaceCost', 'space cost', 'x', LESS),
];

const growth = (section) => [
  column(section, 'mountSeconds', 'clean mount', 's'),
  column(section, 'peakMemoryMib', 'peak memory', 'MiB', { pick: 'highest' }),
];

export const formatBytes = (bytes) =>
  bytes >= GIB ? `${formatNumber(bytes / GIB)} GiB` : `${formatNumber(bytes / MIB)} MiB`;

/** The tables of figures. A table has a row for each contender in the sections of its columns. */
export function figureTables(sizes) {
  const count = formatNumber;
  return [
    {
      title: 'Filesystems',
      note:
        `Streams are ${formatBytes(sizes.streamBytes)}, in all, from one writer or from ` +
        `${sizes.writers}. There are ${count(sizes.randomReads)} random reads, ` +
        `${count(sizes.smallFiles)} first creates and as many small reads, ` +
        `${count(sizes.moreSmallFiles)} further creates and ${count(sizes.appends)} appends. ` +
        'Space cost is bytes on the disks for each byte of the large file: less is better.',
      columns: COMPARED,
      showsSurvival: true,
    },
    {
      title: 'Reading with disks offline',
      columns: [column('degraded', 'readMibPerSecond', 'streaming read', 'MiB/s')],
    },
    {
      title: `Rebuilding a disk of ${formatBytes(sizes.rebuiltBytes)}`,
      columns: [
        column('rebuild', 'rebuildMibPerSecond', 'rebuilt', 'MiB/s'),
        column('rebuild', 'idleReadMibPerSecond', 'read with no rebuild', 'MiB/s'),
        column('rebuild', 'busyReadMibPerSecond', 'read during one', 'MiB/s'),
      ],
    },
    {
      title: 'The code in memory',
      columns: [
        column('codec', 'encodeGbPerSecond', 'encoding', 'GB/s'),
        column('codec', 'rebuildGbPerSecond', 'rebuilding one shard', 'GB/s'),
        column('codec', 'checkedEncodeGbPerSecond', 'encoding with checksums', 'GB/s'),
        column('codec', 'checkedRebuildGbPerSecond', 'rebuilding with checksums', 'GB/s'),
      ],
    },
    {
      title: `Tiny files: ${count(sizes.packedFiles)} of 1 KiB`,
      columns: [
        column('packing', 'spaceCost', 'space on the disks', 'x'),
        column('packing', 'backingFiles', 'backing files'),
        column('packing', 'indexSpaceCost', 'space in the pool directory', 'x'),
      ],
    },
    {
      title: `Many files: ${count(sizes.manyFiles)} of 1 KiB in one folder`,
      columns: [
        column('many-files', 'createMicroseconds', 'create', 'µs'),
        column('many-files', 'readMicroseconds', 'cold read', 'µs'),
        column('many-files', 'listMicroseconds', 'listing', 'µs a name'),
        column('many-files', 'checkMicroseconds', 'fsck', 'µs a file'),
        ...growth('many-files'),
      ],
    },
    {
      title: `A large file: ${formatBytes(sizes.largeBytes)}`,
      columns: [
        column('large-file', 'writeMicroseconds', 'write', 'µs a MiB'),
        column('large-file', 'readMicroseconds', 'cold read', 'µs a MiB'),
        column('large-file', 'randomMicroseconds', 'random read', 'µs'),
        column('large-file', 'checkMicroseconds', 'fsck', 'µs a MiB'),
        ...growth('large-file'),
      ],
    },
  ];
}

/** Why an entry has no figures; undefined if it has some. */
export function absence(entry) {
  if (entry?.failed) return 'failed';
  return entry?.samples ? undefined : 'not run';
}
