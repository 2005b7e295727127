import { once } from 'node:events';
import { type Socket, connect } from 'node:net';
import { MendfsError, errorCode } from '../../base/errors.js';
import { socketAddress } from './address.js';
import { encodeMessage, readMessages } from './framing.js';
import {
  MAX_REPLY_BYTES,
  type Owner,
  PROTOCOL_VERSION,
  type ControlReply,
  type ControlRequest,
  fromFailure,
  replySchema,
} from './messages.js';
import type { ReportingJob } from './server.js';

const GREETING_TIMEOUT_MS = 30_000;
/** These errors mean that there is no socket, or that its owner has died or is closing it. */
const NO_LISTENER_CODES = ['ENOENT', 'ENOTDIR', 'ECONNREFUSED', 'ECONNRESET', 'EAGAIN'];

export interface ConnectOptions {
  /**
   * Connect even if the owner's protocol version differs. It refuses requests that it does not
   * know.
   */
  anyVersion?: boolean;
  /** How long to wait for the owner's greeting. Null means no timeout. */
  greetingTimeoutMs?: number | null;
}

/** A connection to the process that has a pool open. It carries at most one request. */
export class Connection {
  readonly #socket: Socket;
  readonly #replies: AsyncGenerator<ControlReply, undefined>;

  private constructor(
    readonly owner: Owner,
    socket: Socket,
    replies: AsyncGenerator<ControlReply, undefined>,
  ) {
    this.#socket = socket;
    this.#replies = replies;
  }

  /** Resolves with nothing when no process listens on the pool's socket. */
  static async open(
    poolDir: string,
    options: ConnectOptions = {},
  ): Promise<Connection | undefined> {
    let socket: Socket | undefined;
    try {
      socket = await connectTo(poolDir);
      const replies = readMessages(socket, replySchema, MAX_REPLY_BYTES);
      const owner = await readGreeting(poolDir, socket, replies, options);
      return owner && new Connection(owner, socket, replies);
    } catch (error) {
      socket?.destroy();
      if (NO_LISTENER_CODES.includes(errorCode(error) ?? '')) return undefined;
      if (errorCode(error) !== 'EACCES') throw error;
      throw new MendfsError(
        'not-owner',
        `You may not use the pool ${poolDir}.`,
        "Run the command as the pool's owner, or as root.",
      );
    }
  }

  /** Sends the request, and closes the connection once it is answered. */
  async ask(
    request: ControlRequest,
    { signal, onProgress, onEvent }: ReportingJob = {},
  ): Promise<unknown> {
    const cancel = () => this.#socket.end();
    signal?.addEventListener('abort', cancel);
    try {
      signal?.throwIfAborted();
      this.#socket.write(encodeMessage(request));
      for (;;) {
        const reply = await this.#nextReply();
        if (reply.type === 'result') return reply.result;
        if (reply.type === 'failure') throw fromFailure(reply.failure);
        if (reply.type === 'progress') onProgress?.(reply.progress);
        if (reply.type === 'event') onEvent?.(reply.event);
      }
    } finally {
      signal?.removeEventListener('abort', cancel);
      this.close();
    }
  }

  /** For a connection that carries no request: resolves when the other process ends. */
  async untilClosed(): Promise<void> {
    await this.#replies.next().catch(() => undefined);
  }

  close(): void {
    this.#socket.destroy();
  }

  async #nextReply(): Promise<ControlReply> {
    const next = await this.#replies.next().catch((error: unknown) => {
      if (error instanceof MendfsError) throw error;
    });
    if (next?.value) return next.value;
    throw new MendfsError(
      'owner-left',
      `Process ${this.owner.pid}, which had the pool open, ended before it answered.`,
      'See mendfs.log in the pool directory, then run the command again.',
    );
  }
}

async function connectTo(poolDir: string): Promise<Socket> {
  const address = socketAddress(poolDir);
  try {
    const socket = connect(address.path);
    await once(socket, 'connect');
    // Later errors are ignored here, because reading from the socket reports them.
    return socket.on('error', () => {});
  } finally {
    address.release();
  }
}

async function readGreeting(
  poolDir: string,
  socket: Socket,
  replies: AsyncGenerator<ControlReply, undefined>,
  { anyVersion = false, greetingTimeoutMs = GREETING_TIMEOUT_MS }: ConnectOptions,
): Promise<Owner | undefined> {
  const giveUp = () =>
    socket.destroy(
      new MendfsError(
        'owner-silent',
        `The process that has ${poolDir} open does not answer.`,
        'If it is stopped, let it continue. If it is stuck, kill it: what was synced is safe.',
      ),
    );
  const timer = greetingTimeoutMs === null ? undefined : setTimeout(giveUp, greetingTimeoutMs);
  const { value: greeting } = await replies.next().finally(() => clearTimeout(timer));
  if (greeting === undefined) return undefined;
  if (greeting.type === 'greeting' && (anyVersion || greeting.version === PROTOCOL_VERSION)) {
    return greeting.owner;
  }
  throw new MendfsError(
    'other-version',
    `Another version of mendfs has ${poolDir} open.`,
    'Unmount it with umount, then mount it again.',
  );
}
