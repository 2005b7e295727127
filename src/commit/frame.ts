/**
 * A frame is one commit, or one part of a checkpoint. It begins at a stripe and is padded to whole ones:
 *
 *     header | data (the ends of files) | record (changes to the index) | zeros
 */
import { CorruptionError } from '../base/errors.js';
import { bufferPool } from '../store/buffer-pool.js';
import { type Segment, dataBytes, stripeBytes } from '../store/segment.js';
import type { SegmentReader } from '../store/segment-reader.js';
import { type Change, decodeRecords } from '../meta/change.js';

const MAGIC = Buffer.from('mendfs\0\x01', 'latin1');

export interface FrameHeader {
  /** The id of the segment that the frame is in. */
  segment: number;
  /**
   * The commit's number, from 1. In a checkpoint, it is the last commit that is surely included.
   */
  sequence: number;
  /** The next id for an inode or a slot. */
  nextId: number;
  /** The length of the whole frame, including its padding. */
  lengthBytes: number;
  dataBytes: number;
  recordBytes: number;
}

/** The header's fields, which follow the magic as unsigned 64-bit little-endian numbers. */
const FIELDS = [
  'segment',
  'sequence',
  'nextId',
  'lengthBytes',
  'dataBytes',
  'recordBytes',
] as const;
export const HEADER_BYTES = MAGIC.length + 8 * FIELDS.length;

/** The length of a frame with this much content, including its header and padding. */
export function frameBytes(stripe: number, contentBytes: number): number {
  return Math.ceil((HEADER_BYTES + contentBytes) / stripe) * stripe;
}

/** Builds a frame in a buffer from `bufferPool`, which the caller must give back. */
export function encodeFrame(
  header: Omit<FrameHeader, 'lengthBytes' | 'dataBytes' | 'recordBytes'>,
  data: Uint8Array,
  record: Uint8Array,
  lengthBytes: number,
): Buffer {
  if (HEADER_BYTES + data.length + record.length > lengthBytes) {
    throw new Error('a frame overflows');
  }
  const frame = bufferPool.take(lengthBytes);
  const whole = { ...header, lengthBytes, dataBytes: data.length, recordBytes: record.length };
  let at = MAGIC.copy(frame);
  for (const field of FIELDS) at = frame.writeBigUInt64LE(BigInt(whole[field]), at);
  frame.set(data, at);
  frame.set(record, at + data.length);
  return frame.fill(0, at + data.length + record.length);
}

/** Parses a frame's header. Returns undefined if there is none, or it is of another segment. */
export function decodeHeader(bytes: Buffer, segment: number): FrameHeader | undefined {
  if (bytes.length < HEADER_BYTES || !MAGIC.equals(bytes.subarray(0, MAGIC.length))) {
    return undefined;
  }
  const entries = FIELDS.map(
    (field, index) => [field, Number(bytes.readBigUInt64LE(MAGIC.length + 8 * index))] as const,
  );
  if (!entries.every(([, value]) => Number.isSafeInteger(value))) return undefined;
  const header = Object.fromEntries(entries) as Record<keyof FrameHeader, number>;
  return header.segment === segment ? header : undefined;
}

export interface Frame extends FrameHeader {
  start: number;
  end: number;
  changes: Change[];
}

/** Reads the frame at `start`. Throws LostDataError or CorruptionError if none can be read. */
export async function readFrame(
  reader: SegmentReader,
  segment: Segment,
  start: number,
): Promise<Frame> {
  const stripe = stripeBytes(segment);
  const first = Buffer.allocUnsafe(stripe);
  await reader.read(segment, start, first);
  const header = decodeHeader(first, segment.id);
  if (!header) throw new CorruptionError('a frame has no header');
  const { lengthBytes } = header;
  if (
    lengthBytes % stripe !== 0 ||
    lengthBytes < HEADER_BYTES + header.dataBytes + header.recordBytes
  ) {
    throw new CorruptionError('the lengths in a frame do not fit together');
  }
  const end = start + lengthBytes;
  if (end > dataBytes(segment.shape, segment.blocks)) {
    throw new CorruptionError('a frame runs past the end of its segment');
  }
  const recordAt = HEADER_BYTES + header.dataBytes;
  let record = first.subarray(recordAt, recordAt + header.recordBytes);
  if (record.length < header.recordBytes) {
    record = Buffer.allocUnsafe(header.recordBytes);
    await reader.read(segment, start + recordAt, record);
  }
  return { ...header, start, end, changes: decodeRecords(record) };
}

/** The frames of a segment from `start` to its end. */
export async function* readFrames(reader: SegmentReader, segment: Segment, start = 0) {
  for (let at = start; at < dataBytes(segment.shape, segment.blocks);) {
    const frame = await readFrame(reader, segment, at);
    yield frame;
    at = frame.end;
  }
}
