import type { Progress } from '../base/job.js';
import type { DiskState } from '../disk/state.js';

export interface DiskStatus {
  /** Unique in the pool, and never used again. */
  number: number;
  path: string;
  state: DiskState;
  group: string | null;
  /** Its place in the pool's most used grid; null for a disk outside that grid. */
  position: number[] | null;
  /** It is being emptied, to be removed. */
  leaving: boolean;
  /** Its errors or its latency say that it is going bad. */
  failing: boolean;
  /** It is online, but its filesystem takes no writes. */
  readOnly: boolean;
  /** The other disks that lie on its filesystem. Each is given an equal share of that room. */
  sharesSpaceWith: number[];
  /** Shards that belong on it and are missing or bad. */
  shardsMissing: number;
  sizeBytes: number;
  freeBytes: number;
  /** What the pool keeps on it. */
  usedBytes: number;
  /** Counted since the pool was opened. */
  errors: { read: number; write: number; checksum: number };
  /** A moving average over its reads. */
  latencyMs: number;
}

export interface WorkStatus extends Progress {
  /** The lines that a repair is using now, as disk numbers. */
  lines: { disk: number; from: number[] }[];
}

/** The document of `mendfs status --json`. Fields may be added, never renamed. */
export interface PoolStatus {
  id: string;
  state: 'healthy' | 'degraded' | 'damaged';
  code: { shape: string; n: number; k: number; t: number };
  disks: DiskStatus[];
  margin: {
    /** Any this many further disks may be lost. -1 once data is lost. */
    survives: number;
    /** One smallest set of further disks whose loss would lose data, by path. */
    fatalDisks: string[];
  };
  /** In users' bytes, as `df` shows them, but for `deadBytes` and `rawBytes` on the disks. */
  space: {
    sizeBytes: number;
    usedBytes: number;
    freeBytes: number;
    deadBytes: number;
    rawBytes: number;
  };
  inodes: number;
  segments: { total: number; degraded: number; lost: number };
  work: WorkStatus[];
  /** Why writes are refused, if they are. */
  writeProblem: string | null;
  /** What is wrong with the index file, if it cannot be used. */
  indexProblem: string | null;
  /** When the last scrub ended, as an ISO date. */
  lastScrub: string | null;
  /** Counted since the pool was opened. */
  counters: {
    bytesRead: number;
    bytesWritten: number;
    commits: number;
    shardsRepaired: number;
  };
}
