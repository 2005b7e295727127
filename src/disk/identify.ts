import { type Clock, withTimeout } from '../base/clock.js';
import { CorruptionError, MendfsError, errorCode, errorMessage } from '../base/errors.js';
import { causeOf } from './error-cause.js';
import { outlastShortage } from './descriptors.js';
import { LABEL_NAME, type Label, MAX_LABEL_BYTES, decodeLabel } from './label.js';
import type { Backend } from './backend.js';

/** A server gets this long to answer a ping. A disk gets as long, or the disk timeout if that is longer. */
const MIN_TIMEOUT_MS = 15_000;

/** What lies at a path. */
export type Identity =
  /** A disk of some pool. Either its label or the name of its folder is enough to tell which. */
  | { kind: 'disk'; pool: string; disk: number; label?: Label; hasFolder: boolean }
  | { kind: 'empty' }
  /** The path holds files that are not a disk's. */
  | { kind: 'occupied' }
  /** A label of a newer mendfs. `certain` is false if that label also fails its checksum. */
  | { kind: 'newer'; refusal: MendfsError; certain: boolean }
  | { kind: 'unreadable'; reason: string }
  | { kind: 'hung' };

/**
 * The folder that holds a disk's shard files. Its name ties every write to the disk that it is
 * meant for: on a bare mount point, or on another disk at the same path, there is no such folder.
 */
export function folderName(pool: string, disk: number): string {
  return `${pool}.${disk}`;
}

function diskWithFolder(name: string): Identity[] {
  const [, pool, disk] = /^([0-9a-f-]{36})\.(\d{1,9})$/.exec(name) ?? [];
  return pool ? [{ kind: 'disk', pool, disk: Number(disk), hasFolder: true }] : [];
}

async function readLabel(backend: Backend): Promise<Label> {
  const what = `The label of ${backend.path}`;
  const sizeBytes = await backend.sizeOf(LABEL_NAME);
  if (sizeBytes > MAX_LABEL_BYTES) throw new CorruptionError(`${what} is too long`);
  const file = await backend.open(LABEL_NAME, { mode: 'read' });
  try {
    // The buffer has room to spare, in case a longer label has just replaced this one.
    const bytes = Buffer.alloc(sizeBytes + 4096);
    return decodeLabel(bytes.subarray(0, await file.read(bytes, 0)), what);
  } finally {
    await file.close();
  }
}

function unreadable(error: unknown): Identity {
  if (causeOf(error) === 'ours') throw error;
  return { kind: 'unreadable', reason: errorMessage(error) };
}

/** Throws only for a fault of our own, which says nothing about what lies there. */
export async function identify(backend: Backend): Promise<Identity> {
  let names: string[];
  try {
    names = (await backend.list('')).filter((name) => name !== 'lost+found');
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return { kind: 'empty' };
    if (errorCode(error) === 'ENOTDIR') return { kind: 'occupied' };
    return unreadable(error);
  }
  const [byFolder] = names.flatMap(diskWithFolder);
  try {
    if (names.includes(LABEL_NAME)) {
      const label = await readLabel(backend);
      const { pool, disk } = label;
      const hasFolder = names.includes(folderName(pool, disk));
      // A label beside another disk's folder has been put in the wrong place.
      if (hasFolder || !byFolder) return { kind: 'disk', pool, disk, label, hasFolder };
    }
  } catch (error) {
    if (error instanceof MendfsError) return { kind: 'newer', refusal: error, certain: true };
    if (!(error instanceof CorruptionError)) return unreadable(error);
    if (error.cause instanceof MendfsError) {
      return { kind: 'newer', refusal: error.cause, certain: false };
    }
  }
  return byFolder ?? { kind: names.length === 0 ? 'empty' : 'occupied' };
}

export function identifyInTime(
  backend: Backend,
  { clock, diskTimeoutMs }: { clock: Clock; diskTimeoutMs: number },
): Promise<Identity> {
  const hung = { kind: 'hung' } as const;
  return outlastShortage(clock, 'read', async () => {
    if (await withTimeout<unknown>(clock, MIN_TIMEOUT_MS, backend.ping(), hung)) return hung;
    return withTimeout(clock, Math.max(MIN_TIMEOUT_MS, diskTimeoutMs), identify(backend), hung);
  });
}
