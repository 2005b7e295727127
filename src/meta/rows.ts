import type { Value } from './row-mapper.js';
import type { TableOf } from './schema.js';

/** SQLite plans a query anew each time that a bare `LIMIT ?` is bound, at six times its cost. */
export const LIMIT = 'LIMIT ? + 0';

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
