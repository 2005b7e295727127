import type { LabelWriter } from '../../commit/label-writer.js';
import type { Disk } from '../../disk/disk.js';
import { causeOf } from '../../disk/error-cause.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { shardName } from '../../store/segment.js';
import type { TaskStep } from '../task.js';

/** Gives a wiped disk its folder and its label again. Repair then puts its shards back. */
export class DiskRestorer {
  readonly #index: MetadataIndex;
  readonly #labelWriter: LabelWriter;

  constructor(index: MetadataIndex, labelWriter: LabelWriter) {
    this.#index = index;
    this.#labelWriter = labelWriter;
  }

  /** Its absent shards are marked as missing first, so that the disk never seems whole too soon. */
  async restore(step: TaskStep, disk: Disk): Promise<void> {
    step.assertHeld();
    const { segments } = this.#index;
    const listing = await disk
      .call('read', (backend) => backend.list(disk.folder), { evenIfWiped: true })
      .catch((error: unknown) =>
        causeOf(error) === 'absent' ? [] : Promise.reject(error as Error),
      );
    const names = new Set(listing);
    this.#index.change(() => {
      for (const { id, placement } of segments.all()) {
        const position = placement.indexOf(disk.number);
        if (position >= 0 && !names.has(shardName(id, position))) {
          segments.markMissing(id, [position]);
        }
      }
    });
    await this.#labelWriter.restore(disk);
  }
}
