import type { Progress } from '../base/job.js';
import type { DiskState } from '../disk/state.js';

export interface DiskStatus {
  /** The disk's number, which is unique in the pool and never reused. */
  number: number;
  path: string;
  state: DiskState;
  group: string | null;
  /** Its place in the pool's most used grid; null for a disk outside that grid. */
  position: number[] | null;
  /** Whether the disk is being drained, to be removed. */
  leaving: boolean;
  /** Whether its errors or its latency show that the disk is going bad. */
  failing: boolean;
  /** Whether the disk is online, but its filesystem refuses writes. */
  readOnly: boolean;
  /** The other disks that lie on its filesystem. Each is given an equal share of that room. */
  sharesSpaceWith: number[];
  /** Shards that belong on it and are missing or bad. */
  shardsMissing: number;
  sizeBytes: number;
  freeBytes: number;
  /** The bytes of shards that the pool keeps on the disk. */
  usedBytes: number;
  /** The disk's errors since the pool was opened. */
  errors: { read: number; write: number; checksum: number };
  /** A moving average of the disk's read latency. */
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
    /** How many more disks may be lost, whichever they are. It is -1 once data is lost. */
    survives: number;
    /** One smallest set of further disks whose loss would lose data, by path. */
    fatalDisks: string[];
  };
  /**
   * Bytes of users' data, as `df` shows them. `deadBytes` is stored data that no file uses, and
   * `rawBytes` is what the shards take on the disks, with parity.
   */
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
  /** Totals since the pool was opened. */
  counters: {
    bytesRead: number;
    bytesWritten: number;
    commits: number;
    shardsRepaired: number;
  };
}
