import { figure } from './numbers.js';

const REDUNDANT = ['glusterfs', 'zfs-fuse'];
const FUSE = [...REDUNDANT, 'mergerfs'];

// A target divides the figure `ours` by the best of `theirs`, each a [contender, metric].
// With no `theirs` it bounds the figure itself.

function beats(work, section, metric, peers, atLeast) {
  const theirs = peers.map((peer) => [peer, metric]);
  return { work, section, ours: ['mendfs', metric], theirs, atLeast };
}

function keepsUp(work, contender, atLeast) {
  const [ours, healthy] = [contender, 'healthy'].map((id) => [id, 'readMibPerSecond']);
  return { work, section: 'degraded', ours, theirs: [healthy], atLeast };
}

function scales(work, section, metric) {
  return { work, section, ours: ['whole', metric], theirs: [['tenth', metric]], atMost: 1.5 };
}

function memory(work, section) {
  const ours = ['whole', 'peakMemoryMib'];
  return { work, section, ours, pick: 'highest', under: 300, unit: ' MiB' };
}

function mountTime(work, section) {
  return { work, section, ours: ['whole', 'mountSeconds'], under: 2, unit: ' s' };
}

export const TARGETS = [
  beats('streaming write', 'stream', 'writeMibPerSecond', REDUNDANT, 2),
  beats('streaming write', 'stream', 'writeMibPerSecond', ['plain'], 0.8),
  beats('cold streaming read', 'stream', 'readMibPerSecond', REDUNDANT, 2.5),
  beats('cold random reads', 'stream', 'randomReadsPerSecond', REDUNDANT, 2),
  beats('synced appends', 'small', 'appendsPerSecond', REDUNDANT, 1.2),
  beats('small files: first creates', 'small', 'createsPerSecond', FUSE, 1.2),
  beats('small files: further creates', 'small', 'moreCreatesPerSecond', FUSE, 1.2),
  beats('small files: cold reads', 'small', 'smallReadsPerSecond', FUSE, 1.2),
  keepsUp('read with one disk offline', 'one-offline', 0.85),
  keepsUp('read with three disks offline', 'three-offline', 0.6),
  beats('rebuilding one disk', 'rebuild', 'rebuildMibPerSecond', ['snapraid'], 3),
  {
    work: 'read during a rebuild',
    section: 'rebuild',
    ours: ['mendfs', 'busyReadMibPerSecond'],
    theirs: [['mendfs', 'idleReadMibPerSecond']],
    against: 'no rebuild',
    atLeast: 0.5,
  },
  beats('encoding in memory', 'codec', 'encodeGbPerSecond', ['isa-l'], 1.2),
  beats('rebuilding one shard in memory', 'codec', 'rebuildGbPerSecond', ['isa-l'], 3),
  {
    work: 'tiny files: space',
    section: 'packing',
    ours: ['mendfs', 'spaceCost'],
    against: 'their own bytes',
    atMost: 3.5,
  },
  {
    work: 'tiny files: backing files',
    section: 'packing',
    ours: ['mendfs', 'backingFiles'],
    atMost: 200,
    unit: '',
  },
  memory('many files: memory', 'many-files'),
  mountTime('many files: clean mount', 'many-files'),
  scales('many files: cost of a create', 'many-files', 'createMicroseconds'),
  scales('many files: cost of a cold read', 'many-files', 'readMicroseconds'),
  scales('many files: listing, per name', 'many-files', 'listMicroseconds'),
  scales('many files: fsck, per file', 'many-files', 'checkMicroseconds'),
  memory('large file: memory', 'large-file'),
  mountTime('large file: clean mount', 'large-file'),
  scales('large file: writing, per MiB', 'large-file', 'writeMicroseconds'),
  scales('large file: cold reading, per MiB', 'large-file', 'readMicroseconds'),
  scales('large file: cost of a random read', 'large-file', 'randomMicroseconds'),
  scales('large file: fsck, per MiB', 'large-file', 'checkMicroseconds'),
];

function isMet(value, { atLeast = -Infinity, atMost = Infinity, under = Infinity }) {
  return value >= atLeast && value <= atMost && value < under;
}

/**
 * Adds to a target its `verdict` and, if it was run, its `value`, whom that is `against`, and the
 * `range` of the same ratio in single rounds.
 * It was run only if all that it names were: the absent peer might have been the best.
 */
export function judge(target, results) {
  const { section, ours, theirs = [], pick } = target;
  const sides = [ours, ...theirs].map(([id, metric]) => ({
    ...results.sections[section]?.[id],
    value: figure(results, section, id, metric, pick),
    rounds: results.sections[section]?.[id]?.samples?.[metric],
  }));
  if (sides.some((side) => side.failed)) return { ...target, verdict: 'failed' };
  if (sides.some((side) => side.value === undefined)) return { ...target, verdict: 'not run' };

  const [own, ...others] = sides;
  const best = others.toSorted((a, b) => b.value - a.value)[0];
  // Only noise makes a cost zero or less, and no ratio follows from it.
  if (sides.some((side) => side.value < 0) || best?.value === 0) {
    return { ...target, verdict: 'too short to time' };
  }
  const value = own.value / (best?.value ?? 1);
  const separateRuns = others.some((other) => other.run !== own.run);
  const byRound = own.rounds.map((sample, round) => sample / (best?.rounds[round] ?? 1));
  return {
    against: best?.label,
    ...target,
    value,
    verdict: isMet(value, target) ? 'met' : 'missed',
    separateRuns,
    range: separateRuns ? undefined : [Math.min(...byRound), Math.max(...byRound)],
  };
}

export const judgeAll = (results) => TARGETS.map((target) => judge(target, results));
