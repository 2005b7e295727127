import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Filesystem } from '../../fs/filesystem.js';
import { errnoOf } from '../errno.js';
import { mustCommit } from './commit-rule.js';
import type { Answer, Context, Handler, Handlers } from './context.js';
import { hasFatalSignal } from './fatal-signal.js';
import { attributeHandlers } from './handlers/attributes.js';
import { fileHandlers } from './handlers/files.js';
import { initHandlers } from './handlers/init.js';
import { listingHandlers } from './handlers/listing.js';
import { nameHandlers } from './handlers/names.js';
import { NfsdThreads } from './nfsd.js';
import { OpenFiles } from './open-files.js';
import { OpenFolders } from './open-folders.js';
import { InterruptIn, InvalInodeOut, Notification, Opcode } from './protocol.js';
import { FuseReply, type Send } from './reply.js';
import type { FuseRequest } from './request.js';

const { EINTR, ENOSYS } = constants.errno;

const UNANSWERED = new Set<number>([Opcode.FORGET, Opcode.BATCH_FORGET, Opcode.INTERRUPT]);

/** These requests can be abandoned without making the kernel's caches or lookup counts wrong. */
const INTERRUPTIBLE = new Set<number>([Opcode.READ, Opcode.WRITE, Opcode.FSYNC, Opcode.FSYNCDIR]);
const SIGNAL_POLL_MS = 100;

/** Dispatches one mount's requests to their handlers. `serve` never throws, even on bad input. */
export class Session {
  readonly #send: Send;
  readonly #onBug: (error: unknown) => void;
  readonly #context: Context;
  readonly #handlers = new Map<number, Handler | undefined>();
  /** The requests that wait for the disks or the index, by `unique`. */
  readonly #waiting = new Map<number, FuseRequest>();

  constructor(fs: Filesystem, send: Send, onBug: (error: unknown) => void) {
    this.#send = send;
    this.#onBug = onBug;
    this.#context = {
      fs,
      files: new OpenFiles(),
      folders: new OpenFolders(),
      nfsd: new NfsdThreads(),
      flags: 0,
      // With no range of pages to drop, the kernel does not block on this.
      invalidateAttributes: (node) =>
        FuseReply.of(InvalInodeOut, { node, offset: -1 }).finish(0, Notification.INVAL_INODE, send),
    };
    const handlers: Handlers = {
      ...initHandlers,
      ...nameHandlers,
      ...listingHandlers,
      ...attributeHandlers,
      ...fileHandlers,
      INTERRUPT: (request) => void this.#interrupt(request.take(InterruptIn).unique),
    };
    for (const [name, opcode] of Object.entries(Opcode)) {
      this.#handlers.set(opcode, handlers[name as keyof Handlers]);
    }
  }

  /**
   * Returns a promise if the answer has to wait. The request's buffer must stay valid until then.
   */
  serve(request: FuseRequest): Promise<void> | undefined {
    const handler = this.#handlers.get(request.opcode);
    if (!handler) return void this.#answer(request, undefined, ENOSYS);
    const context = this.#context;
    const run = () => handler(request.rewind(), context);
    try {
      const answer = mustCommit(request, context)
        ? context.fs.attemptAndCommit(run)
        : context.fs.attempt(run);
      if (answer instanceof Promise) return this.#answerLater(request, answer);
      this.#answer(request, answer);
    } catch (error) {
      this.#answer(request, undefined, errnoOf(error, this.#onBug));
    }
    return undefined;
  }

  /**
   * Abandons the waiting requests once the mount has ended, so that waiting writes are not made.
   */
  end(): void {
    for (const request of this.#waiting.values()) request.isAbandoned = true;
    this.#waiting.clear();
  }

  async #answerLater(request: FuseRequest, promise: Promise<Answer>): Promise<void> {
    this.#waiting.set(request.unique, request);
    try {
      const answer = await promise;
      if (this.#waiting.delete(request.unique)) this.#answer(request, answer);
    } catch (error) {
      const errno = errnoOf(error, this.#onBug);
      if (this.#waiting.delete(request.unique)) this.#answer(request, undefined, errno);
    }
  }

  #answer(request: FuseRequest, answer: Answer, errno = 0): void {
    if (UNANSWERED.has(request.opcode)) return;
    (answer ?? FuseReply.begin()).finish(request.unique, -errno, this.#send);
  }

  /**
   * The kernel sends INTERRUPT only for a request's first signal, so this polls for a fatal one.
   */
  async #interrupt(unique: number): Promise<void> {
    const request = this.#waiting.get(unique);
    if (!request || !INTERRUPTIBLE.has(request.opcode)) return;
    while (this.#waiting.has(unique)) {
      if ((await hasFatalSignal(request.pid)) && this.#waiting.delete(unique)) {
        request.isAbandoned = true;
        return this.#answer(request, undefined, EINTR);
      }
      await sleep(SIGNAL_POLL_MS, undefined, { ref: false });
    }
  }
}
