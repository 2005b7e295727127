/** C structures of whole numbers, in this machine's byte order, read and written by field name. */
import { endianness } from 'node:os';
import { compile } from '../../base/compile.js';

/** A message as 32-bit words. Every structure in one starts at a multiple of four bytes. */
export type View = Uint32Array;

const WIDTHS = { u16: 2, u32: 4, i32: 4, u64: 8, i64: 8 } as const;
const WORD_BYTES = 4;
const HIGH_UNIT = 2 ** 32;
const IS_LITTLE = endianness() === 'LE';

interface Field {
  name: string;
  type: keyof typeof WIDTHS;
  offset: number;
}

/** The words that hold a field's low and high halves, and where a short field lies in its word. */
function placeOf({ type, offset }: Field): { low: number; high: number; shift: number } {
  const first = Math.floor(offset / WORD_BYTES);
  const isSwapped = WIDTHS[type] === 8 && !IS_LITTLE;
  const isUpper = type === 'u16' && (offset % WORD_BYTES === 0) !== IS_LITTLE;
  return {
    low: isSwapped ? first + 1 : first,
    high: isSwapped ? first : first + 1,
    shift: isUpper ? 16 : 0,
  };
}

/** 64-bit values are exact up to 2^53, which is past every limit of ours. */
function sourceToRead(field: Field): string {
  const { low, high, shift } = placeOf(field);
  const [lowWord, highWord] = [`view[first + ${low}]`, `view[first + ${high}]`];
  return {
    u16: `(${lowWord} >>> ${shift}) & 0xffff`,
    u32: lowWord,
    i32: `${lowWord} | 0`,
    u64: `widen(${lowWord}, ${highWord})`,
    i64: `widen(${lowWord}, ${highWord} | 0)`,
  }[field.type];
}

/** A value that fits its low word stays a small integer, which V8 need not put on the heap. */
function widen(low: number, high: number): number {
  return high === 0 ? low : high * HIGH_UNIT + low;
}

function sourceToWrite(fields: readonly Field[], sizeBytes: number): string {
  const words = Array.from({ length: sizeBytes / WORD_BYTES }, (): string[] => []);
  for (const field of fields) {
    const { low, high, shift } = placeOf(field);
    const { name, type } = field;
    words[low]?.push(type === 'u16' ? `(${name} & 0xffff) << ${shift}` : name);
    if (WIDTHS[type] === 8) {
      words[high]?.push(`${name} >>> 0 === ${name} ? 0 : Math.floor(${name} / ${HIGH_UNIT})`);
    }
  }
  return `
    const { ${fields.map(({ name }) => `${name} = 0`).join(', ')} } = values;
    ${words.map((parts, word) => `view[first + ${word}] = ${parts.join(' | ') || 0};`).join('\n')}`;
}

export class Struct<Name extends string> {
  readonly sizeBytes: number;
  readonly read: (view: View, at: number) => Record<Name, number>;
  /** What is left out is written as zero. */
  readonly write: (view: View, at: number, values: Partial<Record<Name, number>>) => void;

  /** @param unusedBytes padding, and later fields that we neither read nor set */
  constructor(types: Record<Name, Field['type']>, unusedBytes = 0) {
    const fields: Field[] = [];
    let offset = 0;
    for (const [name, type] of Object.entries<Field['type']>(types)) {
      fields.push({ name, type, offset });
      offset += WIDTHS[type];
    }
    this.sizeBytes = offset + unusedBytes;
    const findFirst = 'const first = at >> 2;';
    const entries = fields.map((field) => `${field.name}: ${sourceToRead(field)}`);
    this.read = compile(`(view, at) => { ${findFirst} return { ${entries.join()} }; }`, { widen });
    this.write = compile(
      `(view, at, values) => { ${findFirst} ${sourceToWrite(fields, this.sizeBytes)} }`,
    );
  }
}

export function viewOf(bytes: Buffer): View {
  return new Uint32Array(bytes.buffer, bytes.byteOffset, Math.floor(bytes.length / WORD_BYTES));
}
