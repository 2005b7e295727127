import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import type { ReadWindow } from '../../store/read-window.js';
import { union } from '../../store/segment.js';
import type { SegmentReader } from '../../store/segment-reader.js';
import type { BackgroundTasks } from '../background-tasks.js';
import type { Task } from '../task.js';
import { reportBadShard } from './bad-shard-alert.js';
import type { Rebuilder } from './rebuilder.js';
import type { SegmentRepairer } from './segment-repairer.js';

/** A segment whose repair left something undone waits this long, unless a disk comes back first. */
const RETRY_MS = 60_000;

interface Dependencies {
  index: MetadataIndex;
  reader: SegmentReader;
  repairer: SegmentRepairer;
  rebuilder: Rebuilder;
  background: BackgroundTasks;
}

/** Once a read has been answered, writes back every bad shard of the segments that it touched. */
export class ReadRepair {
  /** The segments that wait for repair, with the positions that were seen to be bad. */
  readonly queued = new Map<number, number[]>();
  readonly #deps: Dependencies;
  readonly #notBeforeMs = new Map<number, number>();
  #running: Promise<unknown> | undefined;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    deps.reader.on('degradedRead', (window) => this.#noteRead(window));
  }

  #noteRead({ shards, faults }: ReadWindow): void {
    const { diskSet, segment } = shards;
    const { id, missing } = segment;
    if (diskSet.clock.steadyMs() < (this.#notBeforeMs.get(id) ?? 0)) return;
    const known = this.queued.get(id) ?? [];
    const found = [...faults].filter(
      ([position, fault]) => fault !== 'unanswered' && shards.diskAt(position)?.isOnline,
    );
    for (const [position, fault] of found) {
      if (known.includes(position) || missing.includes(position)) continue;
      reportBadShard(this.#deps.background.notify, shards, position, fault);
    }
    const canBeWrittenBack = (position: number) => {
      const disk = shards.diskAt(position);
      return disk?.isWritable || disk?.state === 'wiped';
    };
    if (found.length === 0 && !shards.unavailable().some(canBeWrittenBack)) return;
    const positions = found.map(([position]) => position);
    this.queued.set(id, union(known, positions));
    if (!diskSet.readOnly) this.#running ??= this.#run();
  }

  async #run(): Promise<void> {
    const work = (task: Task) => this.#repairQueued(task);
    // A read may queue a segment just as a round ends.
    while ((await this.#deps.background.run('repairing', work)) && this.queued.size > 0);
    this.#running = undefined;
  }

  async #repairQueued(task: Task): Promise<void> {
    const { index, reader, repairer, rebuilder, background } = this.#deps;
    await reader.diskSet.probeAll();
    for (const [id, faulty] of this.queued) {
      const segment = index.segments.get(id);
      // Wiped disks are left as they are when that would not help: they may only have been moved.
      const isDecodable = segment?.shape.decodable(reader.shardsOf(segment).unavailable());
      const mayRestore = (disk: Disk) => Boolean(isDecodable && rebuilder.restoredEarly.add(disk));
      const maySpare = (disk?: Disk) => rebuilder.isDue(disk);
      const options = { faulty, mayRestore, maySpare };
      const { bad, repaired, errors } = await repairer.tryRepair(task, id, options);
      this.queued.delete(id);
      if (errors[0]) background.warn('repairing', errors[0]);
      if (repaired.length < bad.length) {
        this.#notBeforeMs.set(id, reader.diskSet.clock.steadyMs() + RETRY_MS);
      }
    }
  }

  /** Lets the next read of any segment queue it again. */
  retryNow(): void {
    this.#notBeforeMs.clear();
  }

  /** Resolves once the repairs that reads have asked for are done. */
  async idle(): Promise<void> {
    await this.#running;
  }
}
