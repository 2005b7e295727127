import { isUtf8 } from 'node:buffer';
import { stripVTControlCharacters } from 'node:util';
import { UNPRINTABLE } from '../../base/unprintable.js';

const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

const escapeByte = (byte: number) => `\\x${byte.toString(16).padStart(2, '0')}`;

/** Makes text safe for a terminal: it cannot move the cursor, start a line or reorder one. */
export function escapeText(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? [...Buffer.from(character)].map(escapeByte).join(''),
  );
}

/** A name as text, with `\xNN` for each byte that is not part of a UTF-8 character. */
export function decodeName(name: Buffer): string {
  if (isUtf8(name)) return name.toString();
  let text = '';
  for (let start = 0; start < name.length;) {
    const length = [1, 2, 3, 4].find((bytes) => isUtf8(name.subarray(start, start + bytes)));
    text += length
      ? name.toString('utf8', start, start + length)
      : escapeByte(name.readUInt8(start));
    start += length ?? 1;
  }
  return text;
}

/** A file's name for a terminal. Backslashes are doubled, so different names never look alike. */
export function escapeName(name: Buffer): string {
  const doubled = Buffer.from(name.toString('latin1').replaceAll('\\', '\\\\'), 'latin1');
  return escapeText(decodeName(doubled));
}

/** Returns the width of text in columns, ignoring colour codes. */
export function visibleWidth(text: string): number {
  return [...stripVTControlCharacters(text)].length;
}

export function pad(text: string, width: number, side: 'left' | 'right' = 'left'): string {
  const filler = ' '.repeat(Math.max(0, width - visibleWidth(text)));
  return side === 'left' ? text + filler : filler + text;
}

/** Quotes text as one word of a shell command that is printed for the user to copy. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${escapeText(text).replaceAll("'", "'\\''")}'`;
}
