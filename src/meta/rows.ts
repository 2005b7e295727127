import type { Value } from './row-mapper.js';
import type { TableOf } from './schema.js';

/**
 * A bound LIMIT clause. With a bare `LIMIT ?`, SQLite plans the query again each time that it is
 * bound, which makes it six times as costly.
 */
export const LIMIT = 'LIMIT ? + 0';

/** What the tables need of the index. Each method throws IndexDamagedError on a wrong answer. */
export interface Rows {
  get<Row>(table: TableOf<Row>, ...key: Value[]): Row | undefined;
  /** Runs `SELECT * FROM table` followed by `clause`. */
  select<Row>(table: TableOf<Row>, clause: string, ...parameters: Value[]): Row[];
  /** Runs a query that no row checksum covers, such as a count or a sum. */
  query(sql: string, ...parameters: Value[]): Value[][];
  /** @param isNew saves a lookup, where the caller knows that no row has that key */
  put<Row>(table: TableOf<Row>, row: Row, isNew?: boolean): void;
  delete<Row>(table: TableOf<Row>, ...key: Value[]): void;
}
