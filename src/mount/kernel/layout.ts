/** C structures of whole numbers, in this machine's byte order, read and written by field name. */
import { endianness } from 'node:os';

const WIDTHS = { u16: 2, u32: 4, i32: 4, u64: 8, i64: 8 } as const;
type FieldType = keyof typeof WIDTHS;

const LITTLE = endianness() === 'LE';
const [LOW, HIGH] = LITTLE ? [0, 4] : [4, 0];
const HIGH_UNIT = 2 ** 32;

/** 64-bit values are exact up to 2^53, which is past every limit of ours. */
function get(view: DataView, at: number, type: FieldType): number {
  switch (type) {
    case 'u16':
      return view.getUint16(at, LITTLE);
    case 'u32':
      return view.getUint32(at, LITTLE);
    case 'i32':
      return view.getInt32(at, LITTLE);
    case 'u64':
      return view.getUint32(at + HIGH, LITTLE) * HIGH_UNIT + view.getUint32(at + LOW, LITTLE);
    case 'i64':
      return view.getInt32(at + HIGH, LITTLE) * HIGH_UNIT + view.getUint32(at + LOW, LITTLE);
  }
}

function set(view: DataView, at: number, type: FieldType, value: number): void {
  switch (type) {
    case 'u16':
      return view.setUint16(at, value, LITTLE);
    case 'u32':
    case 'i32':
      return view.setUint32(at, value, LITTLE);
    case 'u64':
    case 'i64':
      view.setUint32(at + LOW, value, LITTLE);
      return view.setUint32(at + HIGH, Math.floor(value / HIGH_UNIT), LITTLE);
  }
}

export class Layout<Name extends string> {
  readonly sizeBytes: number;
  readonly #fields: { name: Name; type: FieldType; offset: number }[] = [];

  /** @param unusedBytes padding, and later fields that we neither read nor set */
  constructor(
    fields: Record<Name, FieldType>,
    private readonly unusedBytes = 0,
  ) {
    let offset = 0;
    for (const [name, type] of Object.entries(fields) as [Name, FieldType][]) {
      this.#fields.push({ name, type, offset });
      offset += WIDTHS[type];
    }
    this.sizeBytes = offset + unusedBytes;
  }

  read(view: DataView, at: number): Record<Name, number> {
    const values = {} as Record<Name, number>;
    for (const { name, type, offset } of this.#fields) values[name] = get(view, at + offset, type);
    return values;
  }

  /** What is left out is written as zero. */
  write(view: DataView, at: number, values: Partial<Record<Name, number>>): void {
    for (const { name, type, offset } of this.#fields) {
      set(view, at + offset, type, values[name] ?? 0);
    }
    const end = at + this.sizeBytes;
    for (let unused = end - this.unusedBytes; unused < end; unused++) view.setUint8(unused, 0);
  }
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
