import { CorruptionError } from '../base/errors.js';
import type { SegmentEntry } from '../disk/label.js';
import type { SegmentReader } from '../store/segment-reader.js';
import type { Database, Head } from '../meta/database.js';
import { type Frame, readFrames } from './frame.js';
import { segmentOf } from './journal.js';

/** Bounds the size of a rebuild's transactions, which are held in memory. */
const CHANGES_PER_TRANSACTION = 50_000;

export function headAfter({ sequence, segment, end, nextId }: Frame): Head {
  return { sequence, segment, offset: end, nextId };
}

/** Yields the commits in the given journal segments: those after `head`, or all without it. */
export async function* commitsAfter(
  reader: SegmentReader,
  entries: readonly SegmentEntry[],
  head: Head | undefined,
): AsyncGenerator<Frame> {
  let sequence = head?.sequence;
  for (const entry of entries.filter(({ id }) => id >= (head?.segment ?? 0))) {
    const start = entry.id === head?.segment ? head.offset : 0;
    for await (const frame of readFrames(reader, segmentOf(entry), start)) {
      if (sequence !== undefined && frame.sequence !== sequence + 1) {
        throw new CorruptionError(`commit ${frame.sequence} follows commit ${sequence}`);
      }
      sequence = frame.sequence;
      yield frame;
    }
  }
}

/**
 * Fills an empty database from a checkpoint and the journal after it. The database gets its head
 * only once both have been read in full, and without a head it cannot be opened as an index.
 */
export async function fillDatabase(
  database: Database,
  reader: SegmentReader,
  { checkpoint, entries }: Record<'checkpoint' | 'entries', readonly SegmentEntry[]>,
  signal?: AbortSignal,
): Promise<Head> {
  let unwritten = 0;
  const apply = ({ changes }: Frame, isNew = false) => {
    signal?.throwIfAborted();
    for (const change of changes) database.apply(change, isNew);
    unwritten += changes.length;
    if (unwritten < CHANGES_PER_TRANSACTION) return;
    database.persist(undefined);
    unwritten = 0;
  };

  let coveredSequence = 1;
  for (const entry of checkpoint) {
    for await (const frame of readFrames(reader, segmentOf(entry))) {
      coveredSequence = frame.sequence;
      apply(frame, true);
    }
  }
  let head: Head | undefined;
  for await (const frame of commitsAfter(reader, entries, undefined)) {
    if (!head && frame.sequence > coveredSequence) {
      throw new CorruptionError(`the journal starts at commit ${frame.sequence}, too late`);
    }
    apply(frame);
    head = headAfter(frame);
  }
  if (!head) throw new CorruptionError('the journal is empty');
  database.persist(head);
  return head;
}
