import type { Committer } from '../../commit/committer.js';
import type { Journal } from '../../commit/journal.js';
import type { Disk } from '../../disk/disk.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { parseShardName } from '../../store/segment.js';
import type { SegmentStore } from '../../store/segment-store.js';
import type { TaskStep } from '../task.js';

/** A file in a disk's folder that is no segment's shard. Crashes and absent disks leave these. */
export interface Stray {
  disk: Disk;
  name: string;
}

/**
 * Deletes shard files, which is how space is given back. A file goes only after the commit that
 * drops the last reference to it, and after the reads that began before that.
 */
export class Reclaimer {
  readonly #index: MetadataIndex;
  readonly #store: SegmentStore;
  readonly #journal: Journal;
  readonly #committer: Committer;

  constructor(index: MetadataIndex, store: SegmentStore, journal: Journal, committer: Committer) {
    this.#index = index;
    this.#store = store;
    this.#journal = journal;
    this.#committer = committer;
  }

  /** Whether a segment is being written, or is one that the labels name. */
  isInUse(id: number): boolean {
    return this.#store.isOpen(id) || this.#journal.pins(id);
  }

  /** Deletes the segments that nothing points into. */
  async deleteEmptySegments(step: TaskStep): Promise<void> {
    step.assertHeld();
    const { segments, extents } = this.#index;
    const empty = segments
      .empty()
      .filter((id) => !this.isInUse(id) && extents.inSegment(id).length === 0)
      .flatMap((id) => segments.get(id) ?? []);
    if (empty.length === 0) return;
    this.#index.change(() => empty.forEach((segment) => segments.delete(segment)));
    await this.#committer.commit();
    await this.#store.reader.readsEnded();
    for (const segment of empty) await this.#store.removeShards(segment);
    await this.#store.diskSet.probeAll();
  }

  /** It needs the segment lock, since a repair's temporary file would look like a stray. */
  async findStrays(step: TaskStep): Promise<Stray[]> {
    step.assertHeld();
    const isStray = (disk: Disk, name: string) => {
      const shard = parseShardName(name);
      if (!shard) return name.endsWith('.shard') || name.endsWith('.shard.tmp');
      if (this.isInUse(shard.id)) return false;
      return this.#index.segments.get(shard.id)?.placement[shard.position] !== disk.number;
    };
    const found = await Promise.all(
      this.#store.diskSet.all.map(async (disk) => {
        if (disk.isReadOnly) return [];
        const names = await disk.listShards().catch(() => []);
        return names.filter((name) => isStray(disk, name)).map((name) => ({ disk, name }));
      }),
    );
    return found.flat();
  }

  async deleteStrays(step: TaskStep): Promise<void> {
    const strays = await this.findStrays(step);
    if (strays.length === 0) return;
    // A file is a stray only because the index has no row for it, so first prove the index whole.
    for (const scan = this.#index.scan(); !scan.next().done;) await step.pause();
    // After a commit and new labels, no state that a crash could bring back names these files.
    await this.#committer.commit();
    await this.#committer.writeLabels();
    await this.#store.reader.readsEnded();
    await Promise.allSettled(strays.map(({ disk, name }) => disk.removeShard(name)));
  }
}
