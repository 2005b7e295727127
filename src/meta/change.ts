import { Decoder, encode } from '@msgpack/msgpack';
import { CorruptionError, errorMessage, present } from '../base/errors.js';
import type { Value } from './row-mapper.js';
import { TABLES, type Table } from './schema.js';

/**
 * A change puts a row (and has all its values) or deletes one (and has only its key). Applying a
 * change twice is the same as applying it once.
 */
export type Change = readonly [table: number, values: readonly Value[]];

export function tableOf(change: Change): Table {
  return present(TABLES[change[0]]);
}

export function isDeletion(change: Change): boolean {
  return change[1].length === tableOf(change).keyLength;
}

/** Drops each change to an inode or a segment that a later one supersedes. */
export function coalesce(changes: readonly Change[]): Change[] {
  const seen = TABLES.map((table) => (table.keyLength === 1 ? new Set<unknown>() : undefined));
  const kept: Change[] = [];
  for (let at = changes.length - 1, change; (change = changes[at]); at--) {
    const ids = seen[change[0]];
    const id = change[1][0];
    if (ids?.has(id)) continue;
    ids?.add(id);
    kept.push(change);
  }
  return kept.reverse();
}

/** Keeps only the last change to each row of every table. Slower than `coalesce`. */
export function lastChanges(changes: readonly Change[]): Change[] {
  const byRow = new Map<string, Change>();
  for (const change of changes) {
    const key = change[1].slice(0, tableOf(change).keyLength);
    byRow.set(
      `${change[0]} ${key.map((value) => (Buffer.isBuffer(value) ? value.toString('hex') : value)).join()}`,
      change,
    );
  }
  return [...byRow.values()];
}

/** Each change as `[table, [values]]`, one after another. So records can be joined end to end. */
export function encodeRecord(changes: readonly Change[]): Buffer {
  // One call encodes them all as an array, whose header is then cut off.
  const bytes = encode(changes);
  const headerBytes = changes.length < 2 ** 4 ? 1 : changes.length < 2 ** 16 ? 3 : 5;
  return Buffer.from(bytes.buffer, bytes.byteOffset + headerBytes, bytes.length - headerBytes);
}

/** No array in a record is longer than a row, which bounds what a damaged one can allocate. */
const LIMITS = {
  maxArrayLength: Math.max(...TABLES.map(({ columns }) => columns.length)),
  maxMapLength: 0,
  maxExtLength: 0,
};

export function decodeRecords(bytes: Uint8Array): Change[] {
  let changes: unknown[];
  try {
    changes = [...new Decoder(LIMITS).decodeMulti(bytes)];
  } catch (error) {
    throw new CorruptionError(`a journal record does not parse: ${errorMessage(error)}`);
  }
  return changes.map(checkedChange);
}

function checkedChange(change: unknown): Change {
  const [number, values] = Array.isArray(change) ? (change as unknown[]) : [];
  const table = typeof number === 'number' ? TABLES[number] : undefined;
  if (!table || !Array.isArray(values)) throw new CorruptionError('a change names no table');
  if (values.length !== table.keyLength && values.length !== table.columns.length) {
    throw new CorruptionError(`a change to ${table.name} has ${values.length} values`);
  }
  return [table.number, values.map((value, column) => checkedValue(table, column, value))];
}

function checkedValue(table: Table, column: number, value: unknown): Value {
  const type = present(table.types[column]);
  if (type === 'INTEGER' && Number.isSafeInteger(value)) return value as number;
  if (type === 'TEXT' && typeof value === 'string') return value;
  if (type === 'BLOB OR NULL' && value === null) return null;
  if (type.startsWith('BLOB') && value instanceof Uint8Array) {
    return Buffer.from(value.buffer, value.byteOffset, value.length);
  }
  throw new CorruptionError(`${table.name}.${table.columns[column]} is not of type ${type}`);
}
