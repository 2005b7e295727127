import type { ZodType } from 'zod';
import { MendfsError } from '../../base/errors.js';

const NEWLINE = 0x0a;

export function encodeMessage(message: unknown): string {
  return JSON.stringify(message) + '\n';
}

/**
 * Yields a stream's JSON lines. Throws at the first that is too long or does not fit the schema.
 */
export async function* readMessages<Message>(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  schema: ZodType<Message>,
  maxBytes: number,
): AsyncGenerator<Message, undefined> {
  let pieces: Buffer[] = [];
  let lengthBytes = 0;
  for await (let chunk of chunks) {
    for (;;) {
      const end = chunk.indexOf(NEWLINE);
      const piece = end < 0 ? chunk : chunk.subarray(0, end);
      lengthBytes += piece.length;
      if (lengthBytes > maxBytes) throw badMessage(`is longer than ${maxBytes} bytes`);
      pieces.push(piece);
      if (end < 0) break;
      yield parseMessage(Buffer.concat(pieces), schema);
      pieces = [];
      lengthBytes = 0;
      chunk = chunk.subarray(end + 1);
    }
  }
}

function parseMessage<Message>(line: Buffer, schema: ZodType<Message>): Message {
  try {
    return schema.parse(JSON.parse(line.toString()));
  } catch {
    throw badMessage('is not understood');
  }
}

function badMessage(problem: string): MendfsError {
  return new MendfsError(
    'bad-message',
    `A message on the control socket ${problem}.`,
    'If mendfs was upgraded while the pool was mounted, unmount it with umount and mount it again.',
  );
}
