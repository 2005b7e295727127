import type { Disk } from '../../disk/disk.js';
import { union } from '../../store/segment.js';
import type { ReadWindow } from '../../store/read-window.js';
import { reportBadShard } from './bad-shard-alert.js';
import type { Parts } from '../parts.js';
import { tryRepairSegment } from './prioritize.js';
import type { Rebuilder } from './rebuilder.js';
import { runInBackground, warn } from '../background-tasks.js';
import type { Task } from '../task-scheduler.js';

/** After a repair that left something undone, unless a disk comes back first. */
const RETRY_MS = 60_000;

/** Once a read has been answered, writes back every bad shard of the segments that it touched. */
export class ReadRepair {
  /** The segments that wait for it, with the shards that were seen to be bad. */
  readonly suspects = new Map<number, number[]>();
  readonly #notBeforeMs = new Map<number, number>();
  #running: Promise<unknown> | undefined;

  constructor(
    readonly parts: Parts,
    readonly rebuilder: Rebuilder,
  ) {}

  /** To be called after each read of a segment that has shards missing or bad. */
  noteRead({ shards, faults }: ReadWindow): void {
    const { parts } = this;
    const { id, missing } = shards.segment;
    if (parts.clock.steadyMs() < (this.#notBeforeMs.get(id) ?? 0)) return;
    const known = this.suspects.get(id) ?? [];
    const faulty = [...faults].filter(
      ([position, fault]) => fault !== 'unanswered' && shards.diskAt(position)?.isOnline,
    );
    for (const [position, fault] of faulty) {
      if (known.includes(position) || missing.includes(position)) continue;
      reportBadShard(parts, shards.diskAt(position), id, fault);
    }
    const hasHome = (position: number) => {
      const disk = shards.diskAt(position);
      return disk?.isWritable || disk?.state === 'wiped';
    };
    if (faulty.length === 0 && !shards.unavailable().some(hasHome)) return;
    this.suspects.set(
      id,
      union(
        known,
        faulty.map(([position]) => position),
      ),
    );
    if (!parts.diskSet.readOnly) this.#running ??= this.#run();
  }

  async #run(): Promise<void> {
    const work = (task: Task) => this.#repairSuspects(task);
    // A read may add a suspect just as a round ends.
    while ((await runInBackground(this.parts, 'repairing', work)) && this.suspects.size > 0);
    this.#running = undefined;
  }

  async #repairSuspects(task: Task): Promise<void> {
    const { parts, rebuilder } = this;
    await parts.diskSet.probeAll();
    for (const [id, faulty] of this.suspects) {
      const segment = parts.index.segments.get(id);
      // Wiped disks are left as they are when that would not help: they may only have been moved.
      const isDecodable = segment?.shape.decodable(parts.store.shardsOf(segment).unavailable());
      const mayRestore = (disk: Disk) => Boolean(isDecodable && rebuilder.restoredEarly.add(disk));
      const maySpare = (disk?: Disk) => rebuilder.isDue(disk);
      const { bad, repaired, errors } = await tryRepairSegment(
        parts,
        id,
        { faulty, mayRestore, maySpare },
        task,
      );
      this.suspects.delete(id);
      if (errors[0]) warn(parts, 'repairing', errors[0]);
      if (repaired.length < bad.length) {
        this.#notBeforeMs.set(id, parts.clock.steadyMs() + RETRY_MS);
      }
    }
  }

  noteDiskBack(): void {
    this.#notBeforeMs.clear();
  }

  /** Resolves once the repairs that reads have asked for are done. */
  async idle(): Promise<void> {
    await this.#running;
  }
}
