import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import type { PoolEvent } from '../base/events.js';
import { UNPRINTABLE } from '../base/unprintable.js';

export type Level = PoolEvent['level'];
export type Log = (level: Level, message: string, fields?: object) => void;

const { O_APPEND, O_CREAT, O_NOFOLLOW, O_NONBLOCK, O_RDWR } = constants;
const FILE_LIMIT_BYTES = 4 << 20;
const LINE_LIMIT_CHARACTERS = 64 << 10;

export const logPath = (poolDir: string) => join(poolDir, 'mendfs.log');

/**
 * Opens the pool's log, which has one JSON document a line, in at most two files of `limitBytes`.
 * Logging never throws. Lines that cannot be written are counted, and the next line that is written
 * carries the count as `linesLost`.
 */
export function openLog(poolDir: string, echo: boolean, limitBytes = FILE_LIMIT_BYTES): Log {
  const path = logPath(poolDir);
  let linesLost = 0;
  if (echo) process.stderr.on('error', ignoreClosedTerminal);

  return (level, message, fields) => {
    const entry = { time: new Date().toISOString(), level, message };
    if (echo) process.stderr.write(`${entry.time} ${level}: ${escapeControls(message)}\n`);
    try {
      const sizeBytes = append(path, format(entry, { ...fields, ...(linesLost && { linesLost }) }));
      linesLost = 0;
      if (sizeBytes >= limitBytes) renameSync(path, `${path}.1`);
    } catch {
      linesLost++;
    }
  };
}

function ignoreClosedTerminal(): void {}

function format(entry: { message: string }, fields: object): string {
  let line = toJson({ ...entry, ...fields, ...entry });
  if (line.length > LINE_LIMIT_CHARACTERS) {
    line = toJson({ ...entry, message: entry.message.slice(0, 4096), truncated: true });
  }
  return `${line}\n`;
}

function toJson(entry: object): string {
  const plain = (_key: string, value: unknown) =>
    typeof value === 'bigint' ? String(value) : value instanceof Error ? value.stack : value;
  return escapeControls(JSON.stringify(entry, plain));
}

/** Escapes the characters that a terminal would obey, some of which JSON leaves unescaped. */
export function escapeControls(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/**
 * Appends a line and returns the file's new size in bytes. The file is opened anew each time, so
 * that it may be moved or deleted.
 */
function append(path: string, line: string): number {
  const file = openSync(path, O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o600);
  try {
    const { size } = fstatSync(file);
    const bytes = Buffer.from(endsMidLine(file, size) ? `\n${line}` : line);
    writeFileSync(file, bytes);
    return size + bytes.length;
  } finally {
    closeSync(file);
  }
}

/**
 * Detects the half line that a full filesystem or a power cut leaves, which would spoil the next.
 */
function endsMidLine(file: number, sizeBytes: number): boolean {
  const last = Buffer.alloc(1);
  return (
    sizeBytes > 0 && readSync(file, last, 0, 1, sizeBytes - 1) === 1 && last.toString() !== '\n'
  );
}
