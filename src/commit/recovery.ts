/** What opening a pool does about the commits that a crash may have left unfinished. */
import { CorruptionError } from '../base/errors.js';
import type { Notify } from '../base/events.js';
import type { SegmentEntry } from '../disk/label.js';
import type { Head } from '../meta/database.js';
import type { CommitPoint, MetadataIndex } from '../meta/metadata-index.js';
import { stripeBytes } from '../store/segment.js';
import type { SegmentReader } from '../store/segment-reader.js';
import type { Frame } from './frame.js';
import type { CommitLock, Journal } from './journal.js';
import { JournalTail } from './journal-tail.js';
import { commitsAfter, headAfter } from './replay.js';

const MAX_TAIL_TRIES = 10;

/** An index, and how far along the journal it has been brought. */
export interface ReplayState {
  readonly index: MetadataIndex;
  head: Head;
  /** The journal's segments. Replay corrects the length of the last to what it finds. */
  readonly entries: SegmentEntry[];
  /** The last commit, if no label vouches for it. The index file does not hold it yet. */
  unconfirmed?: { tail: JournalTail; frame: Frame; point: CommitPoint };
}

/**
 * Applies every commit after `state.head`: first those that the labels vouch for, and then those
 * beyond that can be decoded whole. If it throws, `state` says how far it came.
 */
export async function replayJournal(reader: SegmentReader, state: ReplayState, notify: Notify) {
  const { index, entries } = state;
  const { state: label, readOnly } = reader.diskSet;
  const apply = (frame: Frame) => {
    state.head = headAfter(frame);
    return index.replay(frame.changes, frame.nextId);
  };
  for await (const frame of commitsAfter(reader, entries, state.head)) {
    const point = apply(frame);
    if (!readOnly) point.committed(state.head);
  }
  const last = entries.at(-1);
  if (!label.open || !last) return;

  for (let tries = 1; ; tries++) {
    const disksBefore = generationsOf(reader);
    const tail = await JournalTail.of(reader, last);
    for (let frame; (frame = await tail.commitAt(state.head.offset, state.head.sequence + 1));) {
      // A commit that another follows was acknowledged, and so is on every working disk.
      if (!readOnly) state.unconfirmed?.point.committed(state.head);
      state.unconfirmed = { tail, frame, point: apply(frame) };
    }
    const { offset, sequence } = state.head;
    entries.splice(-1, 1, { ...last, blocks: offset / stripeBytes(tail.segment) });
    const isTorn = await tail.confirmEnd(offset, sequence);
    if (generationsOf(reader) === disksBefore) {
      const message = `Commit ${sequence + 1} was cut short by a crash, and is left out.`;
      if (isTorn) notify({ type: 'commit-dropped', level: 'warning', message });
      return;
    }
    if (tries === MAX_TAIL_TRIES) {
      throw new CorruptionError('disks keep being lost and coming back');
    }
  }
}

/**
 * Changes whenever a disk is lost or comes back. If that happens while the journal's end is being
 * read, a frame that a timeout kept from us could be taken for a torn one, so the end is read again.
 */
function generationsOf({ diskSet }: SegmentReader): string {
  return diskSet.all.map(({ generation }) => generation).join();
}

/**
 * Makes the last replayed commit as safe as any other, before anything is built on it. It may have
 * reached only some disks, so it is copied to the rest, and then new labels vouch for it.
 */
export async function secureLastCommit(lock: CommitLock, journal: Journal, state: ReplayState) {
  const { index, head, entries, unconfirmed } = state;
  const lacking = unconfirmed ? await unconfirmed.tail.secure(unconfirmed.frame) : [];
  try {
    await journal.writeLabels(lock);
    unconfirmed?.point.committed(head);
  } catch {
    // The commit's changes stay pending, and so go into the next one as well.
  }
  const missing = [...lacking, ...(entries.at(-1)?.missing ?? [])];
  index.change(() => index.segments.markMissing(head.segment, missing));
}
