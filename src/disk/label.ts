import { z } from 'zod';
import { CorruptionError, MendfsError } from '../base/errors.js';
import { crc32c } from '../code/blocks.js';
import { MAX_SHARDS, Shape } from '../code/shape.js';

export const FORMAT_VERSION = 1;
/** The feature flags that this version understands. A pool with any other is refused. */
const KNOWN_FEATURES: readonly string[] = [];

export const LABEL_NAME = 'label.json';
export const MAX_LABEL_BYTES = 16 * 2 ** 20;
export const MAX_DISKS = MAX_SHARDS;

const count = z.number().int().nonnegative();

function shardsOf(shape: string): number | undefined {
  try {
    return Shape.parse(shape).n;
  } catch {
    return undefined;
  }
}

const shapeName = z.string().refine((name) => shardsOf(name) !== undefined, 'not a shape');

const segmentEntry = z
  .object({
    id: count,
    shape: shapeName,
    placement: z.array(count),
    blocks: count.max(2 ** 20),
    missing: z.array(count),
  })
  .refine(({ shape, placement, missing }) => {
    const n = shardsOf(shape);
    return placement.length === n && missing.every((position) => position < n);
  }, 'its placement does not fit its shape');

const member = z.object({
  number: count,
  /** Where it was last seen. */
  path: z.string(),
  mountPoint: z.string(),
  group: z.string().nullable(),
  leaving: z.boolean(),
});

const poolState = z.object({
  /** Rises with each new label. The label with the highest serial on any disk is the pool's state. */
  serial: count,
  /** The shape of new segments. */
  shape: shapeName,
  members: z.array(member).max(MAX_DISKS + 1),
  nextDisk: count,
  highestSegment: count,
  /** Times when the pool went on without disks that could have gone on by themselves. */
  forks: z.array(z.object({ id: count, serial: count })),
  checkpoint: z.array(segmentEntry),
  /** The journal's segments, which are replayed over the checkpoint in this order. */
  journal: z.array(segmentEntry),
  /** Whether the last journal segment may hold commits beyond its `blocks`. */
  open: z.boolean(),
});

const preamble = z.object({ format: count, features: z.array(z.string()).catch([]) });
const label = z.object({ pool: z.uuid(), disk: count, state: poolState });

/** A checkpoint's or the journal's segment. These all have short cells. */
export type SegmentEntry = z.infer<typeof segmentEntry>;
export type Member = z.infer<typeof member>;
/** What all the labels of a pool say alike. */
export type PoolState = z.infer<typeof poolState>;
export type Label = z.infer<typeof label>;

function checksumOf(body: object): number {
  return crc32c(Buffer.from(JSON.stringify(body)));
}

export function encodeLabel(content: Label): Buffer {
  const body = { format: FORMAT_VERSION, features: [], ...content };
  return Buffer.from(`${JSON.stringify({ ...body, checksum: checksumOf(body) })}\n`);
}

/** Throws the refusal for a format version or a feature that this version does not know. */
export function refuseUnknown(what: string, format: number, features: readonly string[]): void {
  const unknown = features.find((feature) => !KNOWN_FEATURES.includes(feature));
  if (format <= FORMAT_VERSION && unknown === undefined) return;
  throw new MendfsError(
    'format-unknown',
    format > FORMAT_VERSION
      ? `${what} has format version ${format}, and this mendfs knows only up to ${FORMAT_VERSION}.`
      : `${what} uses the feature "${unknown}", which this mendfs does not know.`,
    'Install a newer mendfs. Nothing was changed.',
  );
}

/**
 * Throws CorruptionError for a damaged label, and MendfsError for one from a newer mendfs. When
 * a label is both, the refusal is the CorruptionError's `cause`.
 */
export function decodeLabel(bytes: Buffer, what: string): Label {
  let body: object;
  let checksum: unknown;
  let isWhole: boolean;
  try {
    // TextDecoder drops a byte-order mark, and the checksum does not cover white space.
    ({ checksum, ...body } = JSON.parse(new TextDecoder().decode(bytes)) as { checksum?: unknown });
    isWhole = checksum === checksumOf(body);
  } catch {
    throw new CorruptionError(`${what} is not JSON`);
  }
  const claimed = preamble.safeParse(body).data;
  try {
    if (claimed) refuseUnknown(what, claimed.format, claimed.features);
  } catch (cause) {
    throw isWhole ? cause : new CorruptionError(`${what} fails its checksum`, { cause });
  }
  if (!isWhole) throw new CorruptionError(`${what} fails its checksum`);
  const parsed = label.safeParse(body);
  if (!claimed || !parsed.success) throw new CorruptionError(`${what} is malformed`);
  return parsed.data;
}

/** Whether each of the two states has history that the other lacks, and so neither is merely older. */
export function areApart(a: PoolState, b: PoolState): boolean {
  const forksOf = ({ forks }: PoolState) => forks.map(({ id }) => id).join();
  const [older, newer] = a.serial < b.serial ? [a, b] : [b, a];
  return forksOf(a) !== forksOf(b) && hasDiverged(older, newer);
}

/**
 * Whether `other` has a history that `current` lacks. A few higher serials are allowed, for labels
 * on which nothing was built: the one that a crash left on a few disks, and the two that only
 * record a fork.
 */
export function hasDiverged(other: PoolState, current: PoolState): boolean {
  const forkOnlyIn = (a: PoolState, b: PoolState) =>
    a.forks.find(({ id }) => !b.forks.some((fork) => fork.id === id));
  const ownFork = forkOnlyIn(other, current);
  if (ownFork && other.serial > ownFork.serial + 2) return true;
  return other.serial > (forkOnlyIn(current, other) ?? current).serial + 1;
}
