/**
 * The index's tables. Their numbers and the order of their columns are part of the disk format,
 * because the journal and checkpoints store rows as lists of values.
 */

import { type ColumnType, type RowMapper, rowMapper } from './row-mapper.js';

export const ROOT_INODE = 1;

/** Every number in a row is a safe integer. Times are whole seconds since 1970 and nanoseconds. */
export interface Inode {
  readonly id: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** As `st_nlink`. 0 for an inode that is only kept because it is open. */
  readonly links: number;
  readonly size: number;
  /** The bytes of a regular file that are not holes, buffered ones included. */
  readonly allocatedBytes: number;
  /** `st_rdev`, in the kernel's 32-bit encoding. */
  readonly device: number;
  /** The folder that holds this folder; the root's is itself. 0 for anything but a folder. */
  readonly parent: number;
  readonly atime: number;
  readonly atimeNs: number;
  readonly mtime: number;
  readonly mtimeNs: number;
  readonly ctime: number;
  readonly ctimeNs: number;
  /** Where a symbolic link points. */
  readonly target: Buffer | null;
}

export interface Name {
  readonly parent: number;
  readonly name: Buffer;
  readonly inode: number;
  /** Its position in a listing. It comes from `IdAllocator`, so changes to other names keep it. */
  readonly slot: number;
}

export interface Xattr {
  readonly inode: number;
  readonly name: Buffer;
  readonly value: Buffer;
}

/** `length` bytes of a file from `offset` on are those of `segment` from `start` on. */
export interface Extent {
  readonly inode: number;
  readonly offset: number;
  readonly length: number;
  readonly segment: number;
  readonly start: number;
}

/** A segment as SQLite holds it; the lists are JSON. */
export interface SegmentRow {
  readonly id: number;
  readonly shape: string;
  readonly cellBlocks: number;
  readonly placement: string;
  readonly blocks: number;
  readonly missing: string;
  readonly lost: string;
  readonly liveBytes: number;
}

export interface Table {
  readonly number: number;
  readonly name: string;
  readonly columns: readonly string[];
  readonly types: readonly ColumnType[];
  /** How many of the first columns make the primary key. */
  readonly keyLength: number;
}

export type TableOf<Row> = Table & RowMapper<Row>;

const tables: Table[] = [];
export const TABLES: readonly Table[] = tables;

function table<Row>(name: string, keyLength: number, types: Record<keyof Row, ColumnType>) {
  const columns = Object.keys(types);
  const made: TableOf<Row> = {
    number: tables.length,
    name,
    keyLength,
    columns,
    types: Object.values(types),
    ...rowMapper<Row>(columns),
  };
  tables.push(made);
  return made;
}

export const INODES = table<Inode>('inodes', 1, {
  id: 'INTEGER',
  mode: 'INTEGER',
  uid: 'INTEGER',
  gid: 'INTEGER',
  links: 'INTEGER',
  size: 'INTEGER',
  allocatedBytes: 'INTEGER',
  device: 'INTEGER',
  parent: 'INTEGER',
  atime: 'INTEGER',
  atimeNs: 'INTEGER',
  mtime: 'INTEGER',
  mtimeNs: 'INTEGER',
  ctime: 'INTEGER',
  ctimeNs: 'INTEGER',
  target: 'BLOB OR NULL',
});

export const NAMES = table<Name>('names', 2, {
  parent: 'INTEGER',
  name: 'BLOB',
  inode: 'INTEGER',
  slot: 'INTEGER',
});

export const XATTRS = table<Xattr>('xattrs', 2, { inode: 'INTEGER', name: 'BLOB', value: 'BLOB' });

export const EXTENTS = table<Extent>('extents', 2, {
  inode: 'INTEGER',
  offset: 'INTEGER',
  length: 'INTEGER',
  segment: 'INTEGER',
  start: 'INTEGER',
});

export const SEGMENTS = table<SegmentRow>('segments', 1, {
  id: 'INTEGER',
  shape: 'TEXT',
  cellBlocks: 'INTEGER',
  placement: 'TEXT',
  blocks: 'INTEGER',
  missing: 'TEXT',
  lost: 'TEXT',
  liveBytes: 'INTEGER',
});

export function keyColumns(of: Table): readonly string[] {
  return of.columns.slice(0, of.keyLength);
}

function createTable(of: Table): string {
  const columns = of.columns.map((column, at) =>
    of.types[at] === 'BLOB OR NULL' ? `${column} BLOB` : `${column} ${of.types[at]} NOT NULL`,
  );
  return `CREATE TABLE ${of.name} (${columns.join(', ')}, checksum INTEGER NOT NULL,
    PRIMARY KEY (${keyColumns(of).join(', ')})) STRICT${of.keyLength > 1 ? ', WITHOUT ROWID' : ''};`;
}

/**
 * No SQL index is UNIQUE, because replaying the journal over a checkpoint passes through states in
 * which rows conflict.
 */
export const SCHEMA = `
  ${TABLES.map(createTable).join('\n')}
  CREATE INDEX orphans ON inodes (id) WHERE links = 0;
  CREATE INDEX names_by_slot ON names (parent, slot);
  CREATE INDEX names_by_inode ON names (inode);
  CREATE INDEX extents_by_segment ON extents (segment, start, length);
  CREATE INDEX empty_segments ON segments (id) WHERE liveBytes = 0;
  CREATE INDEX segments_with_lost_data ON segments (id) WHERE lost != '[]';
  CREATE TABLE state (id INTEGER PRIMARY KEY, json TEXT NOT NULL, checksum INTEGER NOT NULL) STRICT;
`;
