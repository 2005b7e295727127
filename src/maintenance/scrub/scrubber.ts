import { present } from '../../base/errors.js';
import type { Committer } from '../../commit/committer.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { shardBytes } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { BackgroundTasks } from '../background-tasks.js';
import { reportBadShard } from '../repair/bad-shard-alert.js';
import type { SegmentRepairer } from '../repair/segment-repairer.js';
import { verifySegment } from '../repair/verify.js';
import type { TaskStep, Task } from '../task.js';

/** A scrub rests this many times as long as it reads, even when the pool is otherwise idle. */
const REST_SHARE = 1;
/** A scrub that failed goes on after this. */
const RETRY_MS = 60_000;

export interface ScrubState {
  /** When the last scrub ended; before the first, when the schedule began. */
  sinceMs: number;
  lastEndedMs: number | null;
  /** For a scrub under way: the last segment done, and how many bad shards it has met. */
  progress: { afterSegment: number; shardsBad: number; shardsRepaired: number } | null;
}

/** Where the state is kept between mounts. Losing it only puts off the next scrub. */
export interface ScrubStateStore {
  read(): ScrubState | undefined;
  write(state: ScrubState): void;
}

interface Dependencies {
  index: MetadataIndex;
  store: SegmentStore;
  committer: Committer;
  repairer: SegmentRepairer;
  background: BackgroundTasks;
  stateStore: ScrubStateStore;
}

/** Reads the whole pool on a schedule, and repairs the damage that no other read has come upon. */
export class Scrubber {
  readonly #deps: Dependencies;
  #state: ScrubState | undefined;
  /** Null while nothing is to be scrubbed. */
  #everyMs: number | null = null;
  #isRunning = false;
  #notBeforeMs = 0;

  constructor(deps: Dependencies) {
    this.#deps = deps;
    this.#state = deps.stateStore.read();
  }

  get lastEndedMs(): number | null {
    return this.#state?.lastEndedMs ?? null;
  }

  /** @param everyMs null for never */
  start(everyMs: number | null): void {
    this.#everyMs = everyMs;
  }

  #save(state: ScrubState): ScrubState {
    this.#deps.stateStore.write(state);
    return (this.#state = state);
  }

  /** To be called every few seconds. Begins or resumes a scrub if one is due. */
  tick(): void {
    const { clock } = this.#deps.store.diskSet;
    if (this.#everyMs === null || this.#isRunning || clock.steadyMs() < this.#notBeforeMs) return;
    const nowMs = clock.wallMs();
    let state = this.#state;
    // The schedule starts now if there was none, or if the clock has been set back.
    if (!state || state.sinceMs > nowMs) {
      state = this.#save({ lastEndedMs: null, progress: null, ...state, sinceMs: nowMs });
    }
    if (!state.progress && nowMs - state.sinceMs < this.#everyMs) return;
    this.#isRunning = true;
    const work = (task: Task) => this.#scrub(task, present(this.#state));
    void this.#deps.background.run('scrubbing', work).then((hasEnded) => {
      this.#isRunning = false;
      if (!hasEnded) this.#notBeforeMs = clock.steadyMs() + RETRY_MS;
    });
  }

  async #scrub(task: Task, state: ScrubState): Promise<void> {
    const { index, store, committer, background } = this.#deps;
    const progress = { afterSegment: 0, shardsBad: 0, shardsRepaired: 0, ...state.progress };
    await committer.closeSegments();
    const sizes = [...index.segments.all()].map(
      (segment) => [segment.id, segment.shape.n * shardBytes(segment)] as const,
    );
    task.restShare = REST_SHARE;
    task.begin(sizes.reduce((sum, [, bytes]) => sum + bytes, 0));
    for (const [id, bytes] of sizes) {
      if (id > progress.afterSegment) {
        const result = await task.step((step) => this.#scrubSegment(step, id));
        progress.afterSegment = id;
        progress.shardsBad += result?.bad.length ?? 0;
        progress.shardsRepaired += result?.repaired.length ?? 0;
        this.#save({ ...state, progress: { ...progress } });
      }
      task.advance(bytes);
    }
    const endedMs = store.diskSet.clock.wallMs();
    this.#save({ sinceMs: endedMs, lastEndedMs: endedMs, progress: null });
    const { shardsBad, shardsRepaired } = progress;
    background.notify({
      type: 'scrub-ended',
      level: shardsRepaired < shardsBad ? 'warning' : 'info',
      message: `The scrub has ended. Bad shards: ${shardsBad}. Repaired: ${shardsRepaired}.`,
    });
  }

  async #scrubSegment(step: TaskStep, id: number) {
    const { index, store, repairer, background } = this.#deps;
    const segment = index.segments.get(id);
    if (!segment || store.isOpen(id)) return undefined;
    const shards = store.shardsOf(segment);
    const scanResult = await verifySegment(shards, step);
    const unavailable = shards.unavailable();
    const found = [...scanResult.faults].filter(([position]) => !unavailable.includes(position));
    for (const [position, fault] of found) {
      reportBadShard(background.notify, shards, position, fault);
    }
    if (found.length === 0 && segment.lost.length === 0) return undefined;
    return repairer.repair(step, id, { scanResult });
  }
}
