import { errorCode } from '../../base/errors.js';

/** Prints lines of a result. Users' text in them must have been through `escapeText`. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.join('\n') + '\n');
}

export function printError(line: string): void {
  process.stderr.write(line + '\n');
}

/** Prints one JSON document, with the control characters that JSON lets through escaped too. */
export function printJson(document: unknown): void {
  const escape = (character: string) =>
    `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  print(JSON.stringify(document, null, 2).replace(/[\x7f-\x9f\p{Bidi_Control}]/gu, escape));
}

/** When the reader goes, as `head` does, the work still ends properly and keeps its exit code. */
export function ignoreClosedOutput(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      const readerLeft = ['EPIPE', 'EIO', 'ECONNRESET'].includes(errorCode(error) ?? '');
      if (readerLeft || stream === process.stderr) return;
      printError(`mendfs: cannot write the result: ${error.message}`);
      process.once('exit', () => (process.exitCode ||= 1));
    });
  }
}
