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
