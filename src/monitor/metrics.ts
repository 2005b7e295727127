import { Counter, Gauge, Registry } from 'prom-client';
import type { DiskState } from '../disk/state.js';
import type { DiskStatus, PoolStatus } from '../pool/status.js';
import type { History } from './history.js';

type Labels = Record<string, string | number>;
type Sample = [value: number, labels: Labels];
/** A name that ends in `_total` is a counter, and any other a gauge. Names are never changed. */
type Metric = [name: string, help: string, samples: number | Sample[]];

const POOL_STATES: PoolStatus['state'][] = ['healthy', 'degraded', 'damaged'];
const DISK_STATES: DiskState[] = ['online', 'wiped', 'offline', 'hung', 'foreign'];

/**
 * Renders a status in Prometheus's text format. The registry is made anew each time, so that a
 * removed disk leaves no series behind.
 */
export function renderMetrics(status: PoolStatus, history: History): Promise<string> {
  const registry = new Registry();
  const metrics = [
    ...poolMetrics(status),
    ...diskMetrics(status),
    ...daemonMetrics(status, history),
  ];
  for (const [name, help, given] of metrics) {
    const samples: Sample[] = typeof given === 'number' ? [[given, {}]] : given;
    const labelNames = Object.keys(samples[0]?.[1] ?? {});
    const options = { name: `mendfs_${name}`, help, labelNames, registers: [registry] };
    if (samples.length === 0) continue;
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    for (const [value, labels] of samples) metric.inc(labels, value);
  }
  return registry.metrics();
}

function poolMetrics(status: PoolStatus): Metric[] {
  const { space, segments, lastScrub } = status;
  return [
    ['pool_info', 'The pool and its shape.', [[1, { id: status.id, shape: status.code.shape }]]],
    ['pool_state', '1 for the state that the pool is in.', oneOf(POOL_STATES, status.state)],
    [
      'margin_disks',
      'Further disk losses surely survived; -1 once data is lost.',
      status.margin.survives,
    ],
    ['writable', '0 while writes are refused.', Number(status.writeProblem === null)],
    ['size_bytes', 'Room for files, as df shows it.', space.sizeBytes],
    ['used_bytes', 'Room taken by files.', space.usedBytes],
    ['free_bytes', 'Room left for files.', space.freeBytes],
    ['raw_bytes', 'Taken on the disks, parity included.', space.rawBytes],
    ['dead_bytes', 'Taken on the disks by what compaction can give back.', space.deadBytes],
    ['inodes', 'Files, folders and links.', status.inodes],
    ['segments', 'All segments.', segments.total],
    ['segments_degraded', 'Segments that need repair.', segments.degraded],
    ['segments_lost', 'Segments that cannot be repaired.', segments.lost],
    [
      'last_scrub_timestamp_seconds',
      'When the last scrub ended.',
      lastScrub === null ? [] : Date.parse(lastScrub) / 1000,
    ],
  ];
}

function diskMetrics({ disks }: PoolStatus): Metric[] {
  const labelsOf = ({ number, path }: DiskStatus) => ({ disk: number, path });
  const each = (valueOf: (disk: DiskStatus) => number | boolean) =>
    disks.map((disk): Sample => [Number(valueOf(disk)), labelsOf(disk)]);
  const states = disks.flatMap((disk) => oneOf(DISK_STATES, disk.state, labelsOf(disk)));
  const errors = disks.flatMap((disk) =>
    Object.entries(disk.errors).map(([kind, count]): Sample => [
      count,
      { ...labelsOf(disk), kind },
    ]),
  );
  return [
    ['disk_state', '1 for the state that the disk is in.', states],
    ['disk_failing', '1 if the disk seems to be going bad.', each((disk) => disk.failing)],
    ['disk_read_only', '1 if its filesystem is read-only.', each((disk) => disk.readOnly)],
    ['disk_shards_missing', 'Shards missing or bad.', each((disk) => disk.shardsMissing)],
    ['disk_size_bytes', 'The size of the disk.', each((disk) => disk.sizeBytes)],
    ['disk_free_bytes', 'Free on the disk.', each((disk) => disk.freeBytes)],
    ['disk_used_bytes', 'What the pool keeps on the disk.', each((disk) => disk.usedBytes)],
    ['disk_latency_seconds', 'Moving average over reads.', each((disk) => disk.latencyMs / 1000)],
    ['disk_errors_total', 'Failed reads, writes and checksums.', errors],
  ];
}

function daemonMetrics({ counters, work }: PoolStatus, history: History): Metric[] {
  const progress = (field: 'doneBytes' | 'totalBytes') =>
    work.map((job): Sample => [job[field], { activity: job.activity }]);
  const events = [...history.counts].map(([type, count]): Sample => [count, { type }]);
  return [
    ['read_bytes_total', 'Read from the disks.', counters.bytesRead],
    ['written_bytes_total', 'Written to the disks.', counters.bytesWritten],
    ['commits_total', 'Commits.', counters.commits],
    ['shards_repaired_total', 'Shards written back by repair.', counters.shardsRepaired],
    ['work_done_bytes', 'How far the work under way has come.', progress('doneBytes')],
    ['work_size_bytes', 'How far it has to go in all.', progress('totalBytes')],
    ['events_total', 'Events raised.', events],
    ['resident_memory_bytes', 'Memory held by the daemon.', process.memoryUsage.rss()],
  ];
}

function oneOf(states: string[], current: string, labels: Labels = {}): Sample[] {
  return states.map((state) => [Number(state === current), { ...labels, state }]);
}
