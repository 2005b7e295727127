/**
 * Brings the index up to date with the disks. A sound index at a known point of the journal is
 * replayed forward, and any other is rebuilt. If the newest commits cannot be read, the pool is
 * never silently rolled back.
 */
import { type ReplayState, replayJournal } from '../commit/recovery.js';
import { CorruptionError, MendfsError, errorMessage, present } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import { Shape } from '../code/shape.js';
import { unlessOurFault } from '../disk/error-cause.js';
import type { DiskSet } from '../disk/disk-set.js';
import type { Database, Head } from '../meta/database.js';
import { MetadataIndex } from '../meta/metadata-index.js';
import { segmentOf } from '../commit/journal.js';
import { fillDatabase } from '../commit/replay.js';
import { JournalTail } from '../commit/journal-tail.js';
import { dataBytes, parseShardName, stripeBytes } from '../store/segment.js';
import { LostDataError, type SegmentReader } from '../store/segment-reader.js';
import type { IndexFile } from './index-file.js';

export interface LoadOptions {
  notify: Notify;
  /** Accept an index that may lack the newest commits, instead of failing. */
  salvage: boolean;
  /** Trust the disks present, even if the index holds later commits that absent disks may have. */
  acceptRollback: boolean;
}

export interface Loaded extends ReplayState {
  /** Why the index had to be rebuilt, if it had. */
  rebuiltBecause?: string;
  /** Why the index may lack commits, if it may. Nothing may be written in that case. */
  doubt?: string;
}

function isUnreadable(error: unknown): boolean {
  return error instanceof CorruptionError || error instanceof LostDataError;
}

/** Whether the disks that are not online could have kept the pool going by themselves. */
export function absentDisksCouldRunAlone(diskSet: DiskSet): boolean {
  const shape = Shape.parse(diskSet.state.shape);
  const placement = diskSet.state.journal.at(-1)?.placement ?? [];
  if (diskSet.all.length !== shape.n || placement.length !== shape.n) {
    return diskSet.all.filter((disk) => !disk.isOnline).length >= shape.k;
  }
  return shape.decodable(
    placement.flatMap((disk, at) => (diskSet.get(disk)?.isOnline ? [at] : [])),
  );
}

/** Whether the disks' journal passes through the index's head. */
async function isOnJournal(reader: SegmentReader, head: Head): Promise<boolean> {
  const { journal, open } = reader.diskSet.state;
  const entry = journal.find(({ id }) => id === head.segment);
  if (!entry) return false;
  const segment = segmentOf(entry);
  if (head.offset <= dataBytes(segment.shape, segment.blocks)) return true;
  if (!open || entry !== journal.at(-1)) return false;
  const tail = await JournalTail.of(reader, entry);
  const lacking = await tail.lacking(head.offset - stripeBytes(segment), head.offset);
  return lacking.length < segment.shape.n;
}

/** Lists the segment id of each shard file on the disks that can be listed. */
export async function segmentsOnDisks(diskSet: DiskSet): Promise<number[]> {
  const listings = await Promise.all(
    diskSet.all.map((disk) => disk.listShards().catch(unlessOurFault([]))),
  );
  return listings.flat().flatMap((name) => parseShardName(name)?.id ?? []);
}

export async function loadIndex(
  reader: SegmentReader,
  file: IndexFile,
  options: LoadOptions,
): Promise<Loaded> {
  const { diskSet } = reader;
  const { checkpoint, journal: entries } = diskSet.state;
  const opened = await file.open(diskSet.clock);
  const old = typeof opened === 'string' ? undefined : opened;
  const oldHead = old?.head;
  let loaded: Loaded | undefined;
  try {
    if (old && oldHead && (await isOnJournal(reader, oldHead))) {
      loaded = { index: new MetadataIndex(old, oldHead), head: oldHead, entries: [...entries] };
    } else {
      let rebuiltBecause = typeof opened === 'string' ? opened : 'it was behind the disks';
      let isAhead = false;
      const fill = async (database: Database) => {
        const head = await fillDatabase(database, reader, { checkpoint, entries });
        isAhead = oldHead !== undefined && oldHead.segment >= head.segment;
        if (!oldHead || !isAhead) return;
        rebuiltBecause = 'it was ahead of the disks, which are as they were at an earlier time';
        const isUnnamed =
          oldHead.segment !== head.segment &&
          (await segmentsOnDisks(diskSet)).includes(oldHead.segment);
        if (!options.acceptRollback && (isUnnamed || absentDisksCouldRunAlone(diskSet))) {
          throw new CorruptionError('the index knows of later commits than these disks do');
        }
      };
      const database = await file.rebuild(fill, () => {
        old?.close();
        if (isAhead) file.setAside();
      });
      const head = present(database.head);
      loaded = {
        index: new MetadataIndex(database, head),
        head,
        entries: [...entries],
        rebuiltBecause,
      };
    }
    await replayJournal(reader, loaded, options.notify);
    return loaded;
  } catch (error) {
    const usable =
      loaded ??
      (old &&
        oldHead && {
          index: new MetadataIndex(old, oldHead),
          head: oldHead,
          entries: [...entries],
        });
    if (isUnreadable(error) && usable && options.salvage) {
      return { ...usable, unconfirmed: undefined, doubt: errorMessage(error) };
    }
    usable?.index.close();
    throw isUnreadable(error)
      ? unreadable(diskSet, errorMessage(error), usable !== undefined)
      : error;
  }
}

function unreadable(diskSet: DiskSet, reason: string, hasIndex: boolean): MendfsError {
  const absent = diskSet.all.filter((disk) => !disk.isOnline);
  const away = absent.map((disk) => `${disk.path} (${disk.state})`).join(', ');
  return new MendfsError(
    'pool-unreadable',
    `The pool was not opened, because its newest state cannot be read from the disks: ${reason}.` +
      (away && ` Not online: ${away}.`),
    'Bring back the disks that are away; if they have moved, run: mendfs recover POOL DISK...' +
      (hasIndex ? ' To copy out what is left, run: mendfs extract POOL DEST' : ''),
  );
}
