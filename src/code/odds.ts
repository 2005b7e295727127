/** How likely a way of storing data is to lose it. */
import type { Shape } from './shape.js';

/** A way to spread data over n disks: one of our shapes, or another kept for comparison. */
export interface Scheme {
  n: number;
  k: number;
  /** Any t losses are survived. */
  t: number;
  /** How many sets of t + 1 disks lose data. */
  fatalSets: number;
  /** Shards read to rebuild one. */
  repairReads: number;
}

export interface FailureModel {
  diskBytes: number;
  /** The failure rate of one disk: 0.02 is 2% a year. */
  failuresPerYear: number;
  /** How fast a replacement fills. It is the same for every scheme, however much each reads. */
  rebuildBytesPerSecond: number;
}

export const SECONDS_PER_YEAR = 365.25 * 24 * 3600;

/** The smallest fatal losses of a grid are the corners of a box: two values on each axis. */
export function gridScheme({ n, k, t, sides }: Shape): Scheme {
  const fatalSets = sides.reduce((boxes, side) => boxes * choose(side, 2), 1);
  return { n, k, t, fatalSets, repairReads: Math.min(...sides) - 1 };
}

/** Describes a Reed-Solomon code. With k = 1, that is a mirror of n copies. */
export function reedSolomonScheme(k: number, parity: number): Scheme {
  const n = k + parity;
  return { n, k, t: parity, fatalSets: choose(n, parity + 1), repairReads: k };
}

/**
 * Gives the exact share of all losses of t + 1 disks, and of t + 2 disks, that a shape survives.
 *
 * With two axes or more, a fatal loss that contains no box has at least 1.5 times as many disks as
 * a box has corners, and so do two boxes together. A fatal loss of t + 2 disks is therefore exactly
 * one box and one more disk.
 */
export function largerLossesSurvived(shape: Shape): { losses: number; share: number }[] {
  const { n, k, t, fatalSets } = gridScheme(shape);
  return [t + 1, t + 2].map((losses) => {
    if (losses > n - k) return { losses, share: 0 };
    const fatal = fatalSets * choose(n - t - 1, losses - t - 1);
    return { losses, share: 1 - fatal / choose(n, losses) };
  });
}

/**
 * The chance of losing data within a year, on `diskCount` disks used as diskCount / n groups.
 *
 * Disks fail independently at a steady rate, and each is rebuilt at once. Data is lost when a disk
 * fails while the other t of a fatal set are all being rebuilt. Larger fatal sets, and the overlap
 * of the smallest, are left out: both are rarer by the share of its time that a disk is down.
 */
export function yearlyLossChance(scheme: Scheme, diskCount: number, model: FailureModel): number {
  const { diskBytes, failuresPerYear, rebuildBytesPerSecond } = model;
  const rebuildYears = diskBytes / rebuildBytesPerSecond / SECONDS_PER_YEAR;
  const downShare = 1 / (1 + 1 / (failuresPerYear * rebuildYears));
  const lossesPerSet = (scheme.t + 1) * failuresPerYear * downShare ** scheme.t;
  return -Math.expm1(-(diskCount / scheme.n) * scheme.fatalSets * lossesPerSet);
}

function choose(n: number, k: number): number {
  let ways = 1;
  for (let taken = 1; taken <= k; taken++) ways = (ways * (n - k + taken)) / taken;
  return ways;
}
