/** Checks that the index's rows make a filesystem, a batch of inodes at a time. */
import type { Clock } from '../../base/clock.js';
import type { WriteBuffer } from '../../commit/buffer/write-buffer.js';
import { present } from '../../base/errors.js';
import { rangesOf } from '../../fs/data/file-ranges.js';
import { S_IFDIR, S_IFMT, isFile, isFolder } from '../../fs/mode.js';
import type { MetadataIndex } from '../../meta/metadata-index.js';
import { EXTENTS, INODES, type Inode, NAMES, ROOT_INODE, XATTRS } from '../../meta/schema.js';
import { dataBytes, totalLength } from '../../store/segment.js';
import type { Task } from '../task.js';
import { linkIntoLostAndFound } from './lost-and-found.js';
import type { Problem } from './report.js';

const BATCH_INODES = 2000;

/** Something wrong, and how to put it right if that can be done without losing anything. */
type Fault = [message: string, correct?: () => void];

/** For each inode in a range: its names, its subfolders, and the bytes and the end of its extents. */
const COUNTS = `SELECT id,
  (SELECT count(*) FROM names WHERE inode = i.id),
  CASE WHEN i.mode & ${S_IFMT} = ${S_IFDIR} THEN (SELECT count(*) FROM names n
    JOIN inodes c ON c.id = n.inode WHERE n.parent = i.id AND c.mode & ${S_IFMT} = ${S_IFDIR}) END,
  (SELECT coalesce(sum(length), 0) FROM extents WHERE inode = i.id),
  (SELECT coalesce(max(offset + length), 0) FROM extents WHERE inode = i.id),
  (SELECT count(*) FROM extents WHERE inode = i.id)
  FROM inodes i WHERE id > ? AND id <= ? ORDER BY id`;

const HAS_NO_INODE = 'WHERE inode > ? AND inode <= ? AND inode NOT IN (SELECT id FROM inodes)';

interface Tree {
  index: MetadataIndex;
  /** Buffered bytes count among a file's blocks. */
  writeBuffer: WriteBuffer;
  clock: Clock;
}

export async function checkTree(task: Task, tree: Tree, repair: boolean): Promise<Problem[]> {
  const { index } = tree;
  const problems: Problem[] = [];
  const settle = (faults: Iterable<Fault>) => {
    for (const [message, correct] of faults) {
      if (repair && correct) index.change(correct);
      problems.push({ message, corrected: repair && correct !== undefined });
    }
  };
  // In this order, since each check's corrections change what the next one counts.
  for (const check of [strayRows, cutOffInodes, wrongCounts]) {
    for (let after = 0; after < Number.MAX_SAFE_INTEGER; await task.pause()) {
      const sql = `SELECT id FROM inodes WHERE id > ? ORDER BY id LIMIT 1 OFFSET ${BATCH_INODES}`;
      const last = Number(index.rows.query(sql, after)[0]?.[0] ?? Number.MAX_SAFE_INTEGER);
      settle(check(tree, after, last));
      after = last;
    }
  }
  for (const { id } of index.segments.all()) {
    settle(faultySegment(index, id));
    await task.pause();
  }
  return problems;
}

function* strayRows({ index }: Tree, after: number, last: number): Generator<Fault> {
  const { rows } = index;
  for (const { parent, name, inode } of rows.select(NAMES, HAS_NO_INODE, after, last)) {
    yield [
      `A name in folder ${parent} is of inode ${inode}, which does not exist.`,
      () => index.names.delete(parent, name),
    ];
  }
  const outsideFolders = `WHERE parent > ? AND parent <= ? AND NOT EXISTS
    (SELECT 1 FROM inodes WHERE id = names.parent AND mode & ${S_IFMT} = ${S_IFDIR})`;
  for (const { parent, name, inode } of rows.select(NAMES, outsideFolders, after, last)) {
    yield [
      `A name of inode ${inode} is in ${parent}, which is no folder.`,
      () => index.names.delete(parent, name),
    ];
  }
  for (const { inode, name } of rows.select(XATTRS, HAS_NO_INODE, after, last)) {
    yield [
      `An xattr is of inode ${inode}, which does not exist.`,
      () => index.xattrs.delete(inode, name),
    ];
  }
  for (const { inode, offset, length } of rows.select(EXTENTS, HAS_NO_INODE, after, last)) {
    yield [
      `An extent is of inode ${inode}, which does not exist.`,
      () => index.extents.punch(inode, [offset, offset + length]),
    ];
  }
  const outsideSegments =
    'WHERE inode > ? AND inode <= ? AND segment NOT IN (SELECT id FROM segments)';
  for (const { inode, segment } of rows.select(EXTENTS, outsideSegments, after, last)) {
    yield [`Inode ${inode} has bytes in segment ${segment}, which does not exist.`];
  }
}

function* cutOffInodes(tree: Tree, after: number, last: number): Generator<Fault> {
  const { index } = tree;
  const suspects = `WHERE id > ? AND id <= ? AND id != ${ROOT_INODE} AND links > 0
    AND (mode & ${S_IFMT} = ${S_IFDIR} OR id NOT IN (SELECT inode FROM names))`;
  for (const { id } of index.rows.select(INODES, suspects, after, last)) {
    if (index.names.of(id).length > 0 && !isInLoop(index, id)) continue;
    yield [
      `Inode ${id} cannot be reached from the root.`,
      () => linkIntoLostAndFound(index, tree.clock, id),
    ];
  }
}

function* wrongCounts(tree: Tree, after: number, last: number): Generator<Fault> {
  const { index, writeBuffer } = tree;
  for (const row of index.rows.query(COUNTS, after, last) as number[][]) {
    const [id = 0, names = 0, folders, storedBytes = 0, endOffset = 0, extents = 0] = row;
    const inode = present(index.inodes.get(id));
    const update = (changes: Partial<Inode>) => () =>
      index.inodes.put({ ...present(index.inodes.get(id)), ...changes });
    const isOrphan = inode.links === 0 && names === 0;

    const links = isFolder(inode) ? 2 + (folders ?? 0) : Math.max(1, names);
    if (!isOrphan && inode.links !== links) {
      yield [`Inode ${id} has a link count of ${inode.links}, not ${links}.`, update({ links })];
    }
    if (isFolder(inode) && names > 0) {
      const { parent } = present(index.names.of(id)[0]);
      if (names > 1) yield [`Folder ${id} has ${names} names.`];
      else if (parent !== inode.parent) {
        yield [`Folder ${id} names the wrong parent.`, update({ parent })];
      }
    }

    if (extents > 0 && !isFile(inode)) yield [`Inode ${id} has extents, and is no regular file.`];
    if (endOffset > inode.size) {
      yield [`Inode ${id} has bytes past its end.`, update({ size: endOffset })];
    }
    if (extents > 1 && hasOverlaps(index, id)) yield [`The extents of inode ${id} overlap.`];
    const dirty = writeBuffer.file(id);
    const allocatedBytes = dirty
      ? totalLength(rangesOf(index, id, dirty, [0, inode.size]))
      : storedBytes;
    if (inode.allocatedBytes !== allocatedBytes) {
      yield [`Inode ${id} has the wrong block count.`, update({ allocatedBytes })];
    }
  }
}

function hasOverlaps(index: MetadataIndex, inode: number): boolean {
  const sql = `SELECT 1 FROM (SELECT offset, lag(offset + length) OVER (ORDER BY offset) AS before
    FROM extents WHERE inode = ?) WHERE before > offset LIMIT 1`;
  return index.rows.query(sql, inode).length > 0;
}

/** Whether a folder is its own ancestor. Folders that hang below such a loop are mended with it. */
function isInLoop(index: MetadataIndex, folder: number): boolean {
  const seen = new Set<number>();
  for (let id: number | undefined = folder; id !== undefined && id !== ROOT_INODE;) {
    if (seen.has(id)) return id === folder;
    seen.add(id);
    id = index.names.of(id)[0]?.parent;
  }
  return false;
}

function* faultySegment(index: MetadataIndex, id: number): Generator<Fault> {
  const segment = index.segments.get(id);
  if (!segment) return;
  const sql = 'SELECT coalesce(sum(length), 0), max(start + length) FROM extents WHERE segment = ?';
  const [liveBytes = 0, endOffset = 0] = index.rows.query(sql, id)[0] as number[];
  if (endOffset > dataBytes(segment.shape, segment.blocks)) {
    yield [`An extent runs past the end of segment ${id}.`];
  }
  if (liveBytes !== segment.liveBytes) {
    yield [
      `Segment ${id} has the wrong count of live bytes.`,
      () => index.segments.put({ ...segment, liveBytes }),
    ];
  }
}
