import { errorCode } from '../../base/errors.js';
import { escapeText } from './text.js';

/** Prints lines of a result. Users' text in them must have been through `escapeText`. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.join('\n') + '\n');
}

export function printError(line: string): void {
  process.stderr.write(line + '\n');
}

/** Prints a remark that is not part of the result. It may hold users' text. */
export function printNotice(message: string): void {
  printError(escapeText(message));
}

/** Prints one JSON document, with the control characters that JSON lets through escaped too. */
export function printJson(document: unknown): void {
  const escape = (character: string) =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  print(JSON.stringify(document, null, 2).replace(/[\x7f-\x9f\p{Bidi_Control}]/gu, escape));
}

/**
 * Handles errors on the output streams. If the reader closes the pipe, as `head` does, the command
 * still finishes and keeps its exit code. Other errors on standard output go to `onFailure`.
 */
export function guardOutput(onFailure: (error: Error) => void): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: Error) => {
    if (!['EPIPE', 'ECONNRESET'].includes(errorCode(error) ?? '')) onFailure(error);
  });
}
