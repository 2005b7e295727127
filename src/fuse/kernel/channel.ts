import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { readMessage, systemError, watchReadable, writeMessage } from '../../base/system.js';
import { type View, viewOf } from './struct.js';
import { MAX_TRANSFER_BYTES, Opcode } from './protocol.js';
import { FuseRequest } from './request.js';
import { Spin } from './spin.js';

const { EAGAIN, ECONNABORTED, EINTR, ENODEV, ENOENT } = constants.errno;

/** The kernel requires a read buffer that can hold the largest write and its headers. */
const REQUEST_BYTES = MAX_TRANSFER_BYTES + 4096;

/** After serving requests for this long, yield so that timers and finished disk I/O can run. */
const MAX_BATCH_MS = 0.5;

const MAX_SPARE_BUFFERS = 4;

/** Serves one request. Returns a promise, which never rejects, if the answer has to wait. */
type Serve = (request: FuseRequest) => Promise<void> | undefined;

interface RequestBuffer {
  buffer: Buffer;
  view: View;
}

function newRequestBuffer(): RequestBuffer {
  const buffer = Buffer.allocUnsafeSlow(REQUEST_BYTES);
  return { buffer, view: viewOf(buffer) };
}

/** A mounted /dev/fuse descriptor, read and written on the main thread. */
export class Channel {
  /** Resolves once the descriptor is closed. */
  readonly closed: Promise<void>;
  readonly #fd: number;
  readonly #onBug: (error: unknown) => void;
  #requestBuffer = newRequestBuffer();
  readonly #spareBuffers: RequestBuffer[] = [];
  readonly #spin = new Spin();
  #isOpen = true;
  #onClosed = (): void => {};
  #unwatch = (): void => {};

  constructor(fd: number, onBug: (error: unknown) => void) {
    this.#fd = fd;
    this.#onBug = onBug;
    this.closed = new Promise((resolve) => (this.#onClosed = resolve));
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  listen(serve: Serve): void {
    this.#unwatch = watchReadable(this.#fd, () => this.#serveBatch(serve));
  }

  readonly send = (buffer: Buffer, length: number): void => {
    if (!this.#isOpen) return;
    const result = writeMessage(this.#fd, buffer, length);
    // ENOENT: the kernel no longer waits for this answer, or no longer knows this inode.
    if (result < 0 && result !== -ENOENT && result !== -ENODEV) {
      this.#onBug(systemError(result, 'write to /dev/fuse'));
    }
  };

  /** Closes the descriptor. Programs that still use the mount get ENOTCONN from then on. */
  close(): void {
    if (!this.#isOpen) return;
    this.#isOpen = false;
    this.#unwatch();
    closeSync(this.#fd);
    this.#onClosed();
  }

  #serveBatch(serve: Serve): void {
    const deadlineMs = performance.now() + MAX_BATCH_MS;
    let length = readMessage(this.#fd, this.#requestBuffer.buffer, 0);
    while (length >= 0) {
      const request = new FuseRequest(this.#requestBuffer.buffer, this.#requestBuffer.view, length);
      const unfinished = serve(request);
      // A promise can make progress only after this callback returns, so the batch ends here.
      if (unfinished) {
        return request.opcode === Opcode.WRITE ? this.#lend(unfinished) : request.keep();
      }
      const nowMs = performance.now();
      if (nowMs > deadlineMs) return;
      const microseconds = this.#spin.microseconds();
      length = readMessage(this.#fd, this.#requestBuffer.buffer, microseconds);
      if (microseconds > 0) this.#spin.report(length >= 0, performance.now() - nowMs);
    }
    this.#onReadError(-length);
  }

  /** Lends the current buffer to a waiting write, which still needs its data, and takes another. */
  #lend(until: Promise<void>): void {
    const lent = this.#requestBuffer;
    this.#requestBuffer = this.#spareBuffers.pop() ?? newRequestBuffer();
    void until.then(() => {
      if (this.#spareBuffers.length < MAX_SPARE_BUFFERS) this.#spareBuffers.push(lent);
    });
  }

  #onReadError(errno: number): void {
    if (errno === EAGAIN || errno === EINTR || errno === ENOENT) return;
    const isUnmounted = errno === ENODEV || errno === ECONNABORTED;
    if (!isUnmounted) this.#onBug(systemError(-errno, 'read from /dev/fuse'));
    this.close();
  }
}
