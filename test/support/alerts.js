import { waitFor } from './mount.js';

/** The warnings and errors in a pool's log. */
export async function complaints(pool) {
  return (await pool.log()).filter(({ level }) => level !== 'info');
}

/** Waits for an event to appear in a pool's log, and gives it. */
export function logged(pool, type, limitMs) {
  return waitFor(type, async () => (await pool.log()).find((it) => it.type === type), limitMs);
}
