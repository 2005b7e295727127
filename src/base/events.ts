/** Events that the owner should hear of: each one runs the `--on-event` program. */
export const ALERT_TYPES = [
  'disk-lost',
  'disk-back',
  'disk-failing',
  'corruption-found',
  'rebuild-ended',
  'scrub-ended',
  'data-lost',
  'pool-nearly-full',
  'writes-stalled',
  'index-rebuilt',
] as const;

/** Events that are only logged. */
type NoteType =
  'segment-repaired' | 'commit-dropped' | 'upkeep-failed' | 'pool-doubtful' | 'writes-resumed';

export interface PoolEvent {
  type: (typeof ALERT_TYPES)[number] | NoteType;
  level: 'info' | 'warning' | 'error';
  /** One sentence for a person. It may hold users' text: escape it where it is shown. */
  message: string;
  /** The path of the disk concerned. */
  disk?: string;
  segment?: number;
  /** The repair steps taken, in order, as grid coordinates. */
  steps?: { shard: number[]; from: number[][] }[];
}

export type Notify = (event: PoolEvent) => void;
