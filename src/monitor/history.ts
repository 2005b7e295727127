import { ALERT_TYPES, type PoolEvent } from '../base/events.js';

export interface TimedEvent extends PoolEvent {
  time: string;
}

export interface RecentEvent extends TimedEvent {
  /** How many consecutive events had this type and disk. Only the latest of them is kept. */
  count: number;
}

const RECENT_LIMIT = 20;

/** What has happened since the mount, for the page and the metrics. */
export class History {
  /** The latest events, newest first. */
  readonly recent: RecentEvent[] = [];
  readonly counts = new Map<PoolEvent['type'], number>(ALERT_TYPES.map((type) => [type, 0]));

  add(event: TimedEvent): void {
    this.counts.set(event.type, (this.counts.get(event.type) ?? 0) + 1);
    const [last] = this.recent;
    if (last?.type === event.type && last.disk === event.disk) {
      this.recent[0] = { ...event, count: last.count + 1 };
    } else {
      this.recent.unshift({ ...event, count: 1 });
      this.recent.splice(RECENT_LIMIT);
    }
  }
}
