/**
 * The control socket's protocol, which is one JSON message a line. The pool's owner sends a
 * greeting, the client sends one request, and the owner sends progress and events, then a result or
 * a failure. A client cancels its request by closing its side.
 */
import { z } from 'zod';
import { MendfsError, errorCode, errorMessage } from '../../base/errors.js';
import type { PoolEvent } from '../../base/events.js';
import type { Config } from '../../pool/config.js';
import type { KernelOptions } from '../../fuse/driver.js';

/** Increase this whenever a message changes in a way that the other side would misread. */
export const PROTOCOL_VERSION = 1;

/** A request comes from a command line, which cannot hold this many bytes. */
export const MAX_REQUEST_BYTES = 4 * 1024 * 1024;
/** The limit on a reply is high, because one may name every file of a pool. */
export const MAX_REPLY_BYTES = 256 * 1024 * 1024;

const path = z
  .string()
  .max(4096)
  .regex(/^\/[^\0]*$/);

/** The mount options that the daemon itself honours, all of which a remount can change. */
const modeSchema = z.strictObject({
  readOnly: z.boolean(),
  atime: z.enum(['noatime', 'relatime', 'strictatime']),
  nodiratime: z.boolean(),
  dirsync: z.boolean(),
});
export type MountMode = z.infer<typeof modeSchema>;

export function modeOf(options: KernelOptions): MountMode {
  const { readOnly = false, atime = 'noatime', nodiratime = false } = options;
  return {
    readOnly,
    atime,
    nodiratime,
    dirsync: options.dirsync === true || options.sync === true,
  };
}

/** The answer to `mount state`. */
export interface MountState {
  mode: MountMode;
  driver: string;
  /** The settings in force, with their defaults. */
  settings: Config['settings'];
}

export const requestSchema = z.discriminatedUnion('command', [
  z.strictObject({ command: z.literal('status') }),
  z.strictObject({
    command: z.literal('fsck'),
    repair: z.boolean(),
    quick: z.boolean(),
    verbose: z.boolean(),
  }),
  z.strictObject({ command: z.literal('compact') }),
  z.strictObject({
    command: z.literal('disk add'),
    disks: z.array(z.strictObject({ path, group: z.string().optional() })).min(1),
  }),
  z.strictObject({ command: z.literal('disk remove'), path }),
  z.strictObject({ command: z.literal('disk replace'), oldPath: path, newPath: path }),
  z.strictObject({ command: z.literal('reshape'), shape: z.string().max(256) }),
  z.strictObject({ command: z.literal('extract'), dest: path, paths: z.array(z.base64()) }),
  z.strictObject({ command: z.literal('unmount'), force: z.boolean() }),
  z.strictObject({ command: z.literal('commit') }),
  z.strictObject({ command: z.literal('await close') }),
  z.strictObject({ command: z.literal('mount state') }),
  z.strictObject({ command: z.literal('remount'), mode: modeSchema }),
]);
export type ControlRequest = z.infer<typeof requestSchema>;

/** The requests about the mount, which only a daemon can serve. */
export type MountRequest = Extract<
  ControlRequest,
  { command: 'unmount' | 'commit' | 'await close' | 'mount state' | 'remount' }
>;

export function changesPool(request: Exclude<ControlRequest, MountRequest>): boolean {
  if (request.command === 'fsck') return request.repair;
  return !['status', 'extract'].includes(request.command);
}

const mountSchema = z.object({ dir: z.string(), driver: z.string(), readOnly: z.boolean() });

const ownerSchema = z.object({
  pid: z.int(),
  /** The command that opened the pool. */
  command: z.string(),
  mount: mountSchema.nullable(),
});
/** The one process that has a pool open. */
export type Owner = z.infer<typeof ownerSchema>;
export type MountOwner = Owner & { mount: NonNullable<Owner['mount']> };

const failureSchema = z.object({
  message: z.string(),
  code: z.string().optional(),
  cure: z.string().optional(),
});
export type Failure = z.infer<typeof failureSchema>;

export const replySchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('greeting'), version: z.int(), owner: ownerSchema }),
  z.object({
    type: z.literal('progress'),
    progress: z.object({ activity: z.string(), doneBytes: z.number(), totalBytes: z.number() }),
  }),
  z.object({
    type: z.literal('event'),
    event: z.custom<PoolEvent>(
      (event) => z.object({ message: z.string() }).safeParse(event).success,
    ),
  }),
  z.object({ type: z.literal('result'), result: z.unknown() }),
  z.object({ type: z.literal('failure'), failure: failureSchema }),
]);
export type ControlReply = z.infer<typeof replySchema>;

/** Serializes an error, so that it can be sent to another process. */
export function toFailure(error: unknown): Failure {
  const cure = error instanceof MendfsError ? error.cure : undefined;
  return { message: errorMessage(error), code: errorCode(error), cure };
}

export function fromFailure({ message, code, cure }: Failure): Error {
  return code !== undefined && cure !== undefined
    ? new MendfsError(code, message, cure)
    : Object.assign(new Error(message), { code });
}
