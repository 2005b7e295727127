import type { Filesystem } from '../../fs/filesystem.js';
import type { NfsdThreads } from './nfsd.js';
import type { OpenFiles } from './open-files.js';
import type { OpenFolders } from './open-folders.js';
import type { Opcode } from './protocol.js';
import type { FuseReply } from './reply.js';
import type { FuseRequest } from './request.js';

/** What the handlers of one mount share. */
export interface Context {
  readonly fs: Filesystem;
  readonly files: OpenFiles;
  readonly folders: OpenFolders;
  readonly nfsd: NfsdThreads;
  /** The InitFlag bits that were agreed. */
  flags: number;
  /** Tells the kernel that an inode's attributes changed in a way that it could not foresee. */
  invalidateAttributes(id: number): void;
}

/** A handler's result. Returning nothing means success with an empty reply. */
export type Answer = FuseReply | void;

/**
 * Handles one opcode, and fails by throwing a PosixError. If the index turns out to be damaged, the
 * handler may be run again after the repair.
 */
export type Handler = (request: FuseRequest, context: Context) => Answer | Promise<Answer>;

export type Handlers = Partial<Record<keyof typeof Opcode, Handler>>;
