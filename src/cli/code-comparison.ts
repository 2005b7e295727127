/** Formats the output of `mendfs code`, as JSON and as tables. */
import { shortestParallelCode, shortestSequentialCode } from '../code/bounds.js';
import {
  type FailureModel,
  type Scheme,
  gridScheme,
  largerLossesSurvived,
  reedSolomonScheme,
  yearlyLossChance,
} from '../code/odds.js';
import type { Shape } from '../code/shape.js';
import { style } from './terminal/style.js';
import { type Column, drawTable } from './terminal/table.js';

export interface Disks extends FailureModel {
  count: number;
}

/**
 * The schemes to compare a shape with: two that survive as many losses, and one of the same size.
 */
function rivalsOf({ n, k, t }: Shape) {
  return {
    reedSolomon: reedSolomonScheme(n - t, t),
    reedSolomonSameSpace: reedSolomonScheme(k, n - k),
    mirror: reedSolomonScheme(1, t),
  };
}

function usableBytes({ n, k }: Scheme, disks: Disks): number {
  return Math.floor((disks.count * disks.diskBytes * k) / n);
}

export function describeShape(shape: Shape, disks?: Disks) {
  const describe = (scheme: Scheme) => ({
    n: scheme.n,
    k: scheme.k,
    t: scheme.t,
    repairReads: scheme.repairReads,
    ...(disks && {
      usableBytes: usableBytes(scheme, disks),
      yearlyLossChance: yearlyLossChance(scheme, disks.count, disks),
    }),
  });
  const { reedSolomon, reedSolomonSameSpace, mirror } = rivalsOf(shape);
  return {
    shape: shape.name,
    ...describe(gridScheme(shape)),
    parallelT: shape.m,
    alsoSurvives: largerLossesSurvived(shape),
    shortestParallelCode: shortestParallelCode(shape),
    shortestSequentialCode: shortestSequentialCode(shape),
    reedSolomon: describe(reedSolomon),
    reedSolomonSameSpace: describe(reedSolomonSameSpace),
    mirror: describe(mirror),
  };
}

export function drawComparison(shapes: Shape[], disks?: Disks): string[] {
  const columns = [
    { title: 'shape' },
    ...numeric('disks', disks ? 'usable' : 'space', 'survives', 'reads'),
    ...(disks ? numeric('loss a year') : []),
    { title: 'larger losses survived' },
  ];
  const row = (name: string, scheme: Scheme, largerLosses = 'none') => [
    name,
    String(scheme.n),
    disks ? terabytes(usableBytes(scheme, disks)) : `${(scheme.n / scheme.k).toFixed(2)}x`,
    `any ${scheme.t}`,
    String(scheme.repairReads),
    ...(disks ? [oneIn(yearlyLossChance(scheme, disks.count, disks))] : []),
    largerLosses,
  ];
  const rows = [
    ...shapes.map((shape) => row(shape.name, gridScheme(shape), describeLargerLosses(shape))),
    [style.dim('not in mendfs:')],
    ...distinctRivals(shapes).map((scheme) => row(rivalName(scheme), scheme)),
  ];
  return [
    ...drawTable(columns, rows),
    '',
    'reads: shards read to repair one. RS k+p: Reed-Solomon, k data and p parity.',
    'Beside a grid, it survives as many losses in less space, and reads more to repair.',
    '',
    ...(disks ? describeModel(disks) : drawBounds(shapes)),
  ];
}

/**
 * Lists each rival once, with mirrors last. Reed-Solomon with one parity shard is left out, because
 * it is the same as our single parity.
 */
function distinctRivals(shapes: Shape[]): Scheme[] {
  const rivals = shapes.flatMap((shape) => Object.values(rivalsOf(shape)));
  return [...new Map(rivals.map((scheme) => [rivalName(scheme), scheme])).values()]
    .filter(({ t }) => t > 1)
    .sort((a, b) => Number(a.k === 1) - Number(b.k === 1) || a.t - b.t || b.k - a.k);
}

function rivalName({ n, k }: Scheme): string {
  return k === 1 ? `${n}-way mirror` : `RS ${k}+${n - k}`;
}

function describeLargerLosses(shape: Shape): string {
  // Round down, so that a share below 1 is never shown as 100%.
  const percent = (share: number) => `${Math.min(Math.floor(share * 1000 + 1e-9), 999) / 10}%`;
  const survived = largerLossesSurvived(shape).filter(({ share }) => share > 0);
  return survived.map(({ losses, share }) => `${losses}: ${percent(share)}`).join(', ') || 'none';
}

function drawBounds(shapes: Shape[]): string[] {
  const columns = [
    { title: 'shape' },
    ...numeric('n', 'k', 't', 'parallel t', 'parallel n', 'sequential n'),
  ];
  const rows = shapes.map((shape) => [
    shape.name,
    ...[shape.n, shape.k, shape.t, shape.m, shortestParallelCode(shape)].map(String),
    String(shortestSequentialCode(shape) ?? '-'),
  ]);
  return [
    ...drawTable(columns, rows),
    '',
    'parallel t: the losses surely survived if rebuilt shards could not help.',
    'parallel n, sequential n: the fewest shards that such codes need for this k, t',
    'and longest line, by the bounds that Song and Yuen compare with.',
    'To choose a shape for your disks: mendfs code --disks N',
  ];
}

function describeModel(disks: Disks): string[] {
  const hours = disks.diskBytes / disks.rebuildBytesPerSecond / 3600;
  return [
    `loss a year: an estimate for ${disks.count} disks of ${terabytes(disks.diskBytes)}, of which ${rounded(disks.failuresPerYear * 100)}% fail a year.`,
    `Each is replaced at once and rebuilt at ${rounded(disks.rebuildBytesPerSecond / 1e6)} MB/s (${rounded(hours)} h), whatever the code.`,
    'Disks fail independently and stand in separate groups. Shared faults, bad',
    'sectors and groups that overlap all add risk: use it to compare, not to promise.',
  ];
}

function numeric(...titles: string[]): Column[] {
  return titles.map((title) => ({ title, align: 'right' }));
}

function rounded(value: number): number {
  return Number(value.toPrecision(3));
}

function terabytes(sizeBytes: number): string {
  return `${rounded(sizeBytes / 1e12)} TB`;
}

/**
 * Formats a chance as "1 in N". Past 1e30 the model's assumptions matter far more than its result.
 */
function oneIn(chance: number): string {
  const years = 1 / chance;
  if (years >= 1e30) return '< 1 in 1e30';
  if (years < 1e4) return `1 in ${Number(years.toPrecision(2))}`;
  return `1 in ${years.toExponential(1).replace('+', '')}`;
}
