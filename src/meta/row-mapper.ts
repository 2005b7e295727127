/** Turns a row with named columns into the list of values that is stored, and back. */
import { compile } from '../base/compile.js';

export type Value = number | string | Buffer | null;
export type ColumnType = 'INTEGER' | 'TEXT' | 'BLOB' | 'BLOB OR NULL';
export type Draft<Row> = { -readonly [Column in keyof Row]: Row[Column] };

export interface RowMapper<Row> {
  rowFrom(values: readonly Value[]): Row;
  /** Copies buffers: a change outlives the request whose buffer held the name. */
  valuesOf(row: Row): Value[];
  /** A copy to make changes in. Copies of copies made with `...` leave V8 with too many shapes. */
  draftOf(row: Row): Draft<Row>;
}

export function rowMapper<Row>(columns: readonly string[]): RowMapper<Row> {
  const list = (source: (column: string, at: number) => string) => columns.map(source).join(', ');
  return {
    rowFrom: compile(`(values) => ({ ${list((column, at) => `${column}: values[${at}]`)} })`),
    valuesOf: compile(`(row) => [${list((column) => `owned(row.${column})`)}]`, { owned }),
    draftOf: compile(`(row) => ({ ${list((column) => `${column}: row.${column}`)} })`),
  };
}

export function owned(value: Value): Value {
  if (typeof value !== 'number') return value instanceof Buffer ? Buffer.from(value) : value;
  if ((value | 0) === value || Number.isSafeInteger(value)) return value;
  throw new RangeError(`${value} cannot be stored in the index`);
}
