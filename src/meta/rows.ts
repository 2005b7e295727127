import type { Value } from './row-form.js';
import type { TableOf } from './schema.js';

/** What the tables need of the index. Each method throws IndexDamagedError on a wrong answer. */
export interface Rows {
  get<Row>(table: TableOf<Row>, ...key: Value[]): Row | undefined;
  /** `clause` follows `SELECT * FROM table`. */
  select<Row>(table: TableOf<Row>, clause: string, ...parameters: Value[]): Row[];
  /** For counts and sums, which no row checksum covers. */
  query(sql: string, ...parameters: Value[]): Value[][];
  /** @param isNew saves a lookup, where the caller knows that no row has that key */
  put<Row>(table: TableOf<Row>, row: Row, isNew?: boolean): void;
  delete<Row>(table: TableOf<Row>, ...key: Value[]): void;
}
