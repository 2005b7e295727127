import type { PoolEvent } from '../../base/events.js';

export interface FsckOptions {
  repair: boolean;
  quick: boolean;
  onRepair?: (event: PoolEvent) => void;
}

export interface Problem {
  message: string;
  corrected: boolean;
}

export interface FsckReport {
  shardsBad: number;
  shardsRepaired: number;
  /** Of shard files. */
  bytesRead: number;
  bytesWritten: number;
  /** Paths from the pool's root. */
  lostFiles: Buffer[];
  /** What is wrong with the disks and the metadata. */
  problems: Problem[];
  outcome: 'clean' | 'corrected' | 'damaged';
}

export type Tally = Omit<FsckReport, 'outcome'>;

export function withOutcome(tally: Tally): FsckReport {
  const { shardsBad, shardsRepaired, lostFiles, problems } = tally;
  const isDamaged =
    shardsRepaired < shardsBad || lostFiles.length > 0 || problems.some((each) => !each.corrected);
  const isClean = shardsBad === 0 && problems.length === 0;
  return { ...tally, outcome: isDamaged ? 'damaged' : isClean ? 'clean' : 'corrected' };
}
