import type { Table, Value } from './schema.js';

/** What the tables need of the index. Each method throws IndexDamagedError on a wrong answer. */
export interface Rows {
  get<Row>(table: Table<Row>, ...key: Value[]): Row | undefined;
  /** `clause` follows `SELECT * FROM table`. */
  select<Row>(table: Table<Row>, clause: string, ...parameters: Value[]): Row[];
  /** For counts and sums, which no row checksum covers. */
  query(sql: string, ...parameters: Value[]): Value[][];
  /** @param isNew saves a lookup, where the caller knows that no row has that key */
  put<Row>(table: Table<Row>, row: Row, isNew?: boolean): void;
  delete<Row>(table: Table<Row>, ...key: Value[]): void;
}

export function rowFrom<Row>(table: Table<Row>, values: readonly Value[]): Row {
  const row: Record<string, Value | undefined> = {};
  let at = 0;
  for (const column of table.columns) row[column] = values[at++];
  return row as Row;
}

/** Copies buffers: a change outlives the request whose buffer held the name. */
export function valuesOf<Row>(table: Table<Row>, row: Row): Value[] {
  return table.columns.map((column) => owned(row[column] as Value));
}

export function owned(value: Value): Value {
  if (typeof value === 'number' && !Number.isSafeInteger(value)) {
    throw new RangeError(`${value} cannot be stored in the index`);
  }
  return Buffer.isBuffer(value) ? Buffer.from(value) : value;
}
